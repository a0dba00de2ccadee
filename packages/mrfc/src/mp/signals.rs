//! What a leg can be told to do, and its form in H.248.9.

use std::fmt::Write;
use std::time::Duration;

use mrfp_h248::{
    Completion, Descriptor, DigitMap, DigitMapValue, Parameter, Signal, SignalKind, Statistic, Value,
};
use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};

use super::Error;

/// What would end a segment or a string.
const IN_URL: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b',');
const IN_NAME: &AsciiSet = &IN_URL.add(b'%').add(b'?').add(b'&');
/// A name that both encodings can carry.
const DIGIT_MAP: &str = "x0001";
pub(super) const POSITION: &str = "mrfpstr/pos";

/// An announcement of the MRFP.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Prompt {
    /// Such as `100`, `file://menus/main.wav` or a URL.
    pub name: String,
    pub language: Option<String>,
    /// For the variables of a sequence.
    pub values: Vec<String>,
}

impl Prompt {
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), language: None, values: Vec::new() }
    }

    fn parameter(&self, name: &str) -> Parameter {
        Parameter::new(name, Value::string(&self.segment()))
    }

    fn segment(&self) -> String {
        let is_url = ["http://", "https://"].iter().any(|scheme| self.name.starts_with(scheme));
        let mut segment = utf8_percent_encode(&self.name, if is_url { IN_URL } else { IN_NAME }).to_string();
        let values = self.values.iter().map(|value| ("var", utf8_percent_encode(value, IN_NAME)));
        const IN_TAG: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-');
        let language = self.language.iter().map(|tag| ("sel=lang", utf8_percent_encode(tag, IN_TAG)));
        // The query of a URL is its server's.
        for (index, (category, value)) in values.chain(language).filter(|_| !is_url).enumerate() {
            let _ = write!(segment, "{}{category}={value}", if index == 0 { '?' } else { '&' });
        }
        format!("sid=<{segment}>")
    }
}

/// Signals, the events that end them, and what they need beside them.
#[derive(Default)]
pub(super) struct Task {
    pub(super) signals: Vec<Signal>,
    pub(super) events: Vec<&'static str>,
    pub(super) beside: Option<Descriptor>,
}

fn task(
    name: &str,
    events: &[&'static str],
    parameters: impl IntoIterator<Item = Option<Parameter>>,
) -> Task {
    let parameters = parameters.into_iter().flatten().collect();
    Task {
        signals: vec![Signal { name: name.into(), parameters, ..Signal::default() }],
        events: events.into(),
        beside: None,
    }
}

impl Task {
    pub(super) fn marked(mut self) -> Self {
        self.signals.extend(task("mrfpstr/mark", &[], []).signals);
        self.events.push("mrfpstr/marked");
        let position = Statistic { name: POSITION.into(), values: Vec::new() };
        Self { beside: Some(Descriptor::Statistics(vec![position])), ..self }
    }

    pub(super) fn goodbye() -> Self {
        task("mrfpstr/bye", &[], [])
    }
}

fn number(name: &str, value: impl std::fmt::Display) -> Option<Parameter> {
    Some(Parameter::new(name, Value::word(value)))
}

fn hundredths(name: &str, time: Duration) -> Option<Parameter> {
    number(name, time.as_millis().div_ceil(10))
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sound {
    Prompt(Prompt),
    /// Plain text, for the MRFP's synthesiser. It has no volume or offset.
    Speech(String),
    /// A signal such as `cg/rt`, which goes to the far end until it is stopped.
    Tone(&'static str),
}

/// SSML, as the octets that H.248.9 asks for.
fn script(text: &str) -> Parameter {
    let ssml = format!("<speak>{}</speak>", quick_xml::escape::escape(text.replace(char::is_control, " ")));
    Parameter::new("script", Value::word(String::from_iter(ssml.bytes().map(|byte| format!("{byte:02X}")))))
}

/// It ends with [`Played`](super::Event::Played).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Play {
    pub sound: Sound,
    /// They follow a prompt, in each cycle.
    pub sequels: Vec<Prompt>,
    /// `None` is endless.
    pub times: Option<u32>,
    /// Between them.
    pub pause: Duration,
    pub offset: Duration,
    /// In dB.
    pub volume: i8,
    /// In percent above the usual, from -50 to 100.
    pub speed: i8,
    /// Those of the prompt.
    pub with_pictures: bool,
    /// Others, which are shown again and again on stream 2.
    pub pictures: Option<Prompt>,
    /// To the rest of the room, instead of the leg's far end.
    pub is_inward: bool,
    /// Its start is reported by [`Marked`](super::Event::Marked), and its position can be asked for.
    pub is_marked: bool,
}

impl Play {
    pub fn once(prompt: Prompt) -> Self {
        Self { times: Some(1), ..Self::endless(Sound::Prompt(prompt)) }
    }

    pub fn endless(sound: Sound) -> Self {
        let (pause, offset) = Default::default();
        Self {
            sound,
            times: None,
            pause,
            offset,
            sequels: Vec::new(),
            volume: 0,
            speed: 0,
            is_marked: false,
            with_pictures: false,
            pictures: None,
            is_inward: false,
        }
    }

    pub(super) fn task(&self) -> Task {
        let direction = number("di", "int").filter(|_| self.is_inward);
        let common = [
            number("it", self.times.map_or(0, |times| times.max(1))),
            hundredths("iv", self.pause),
            direction.clone(),
        ];
        let mut all = match &self.sound {
            Sound::Prompt(prompt) => {
                let segments = Vec::from_iter([prompt].into_iter().chain(&self.sequels).map(Prompt::segment));
                let own = [
                    Some(Parameter::new("an", Value::string(&segments.join(",")))),
                    number("sp", self.speed).filter(|_| self.speed != 0),
                    hundredths("off", self.offset).filter(|_| !self.offset.is_zero()),
                    number("vl", self.volume).filter(|_| self.volume != 0),
                ];
                let name = if self.with_pictures { "mpp/play" } else { "aasb/play" };
                task(name, &["g/sc", "aasb/audfail"], own.into_iter().chain(common))
            }
            Sound::Speech(text) => task(
                "aastts/playscript",
                &["g/sc", "aastts/ttsfail"],
                common.into_iter().chain([Some(script(text))]),
            ),
            Sound::Tone(name) => task(name, &[], []),
        };
        match self.sound {
            Sound::Tone(_) => all.signals[0].kind = Some(SignalKind::OnOff),
            _ => all.signals[0].notify = vec![Completion::TimeOut],
        }
        if let Some(pictures) = &self.pictures {
            all.signals.extend(
                task("mpp/play", &[], [Some(pictures.parameter("an")), number("it", 0), direction]).signals,
            );
            (all.signals[0].stream, all.signals[1].stream) = (Some(1), Some(2));
        }
        if self.is_marked { all.marked() } else { all }
    }
}

/// It ends with [`Collected`](super::Event::Collected).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Collect {
    /// As in H.248.1 7.1.14, such as `0|[1-9]xx`.
    pub digit_map: String,
    pub prompt: Option<Prompt>,
    pub attempts: u8,
}

impl Collect {
    pub fn new(digit_map: &str) -> Self {
        Self { digit_map: digit_map.into(), prompt: None, attempts: 1 }
    }

    pub fn after(self, prompt: Prompt) -> Self {
        Self { prompt: Some(prompt), ..self }
    }

    pub(super) fn task(&self) -> Result<Task, Error> {
        let body = format!("({})", self.digit_map.replace('*', "E").replace('#', "F"));
        if !self.digit_map.chars().all(|each| each.is_ascii_alphanumeric() || "|[]-.*#".contains(each)) {
            return Err(Error::Invalid("a digit map has only letters, digits and |[]-.*#"));
        }
        let map = DigitMap {
            name: Some(DIGIT_MAP.into()),
            value: Some(DigitMapValue { body, ..DigitMapValue::default() }),
        };
        let parameters = [
            self.prompt.as_ref().map(|it| it.parameter("ip")),
            number("dm", DIGIT_MAP),
            number("mxatt", self.attempts),
        ];
        Ok(Task {
            beside: Some(Descriptor::DigitMap(map)),
            ..task("aasdc/playcol", &["aasdc/pcolsucc", "aasdc/audfail"], parameters)
        })
    }
}

/// It ends with [`Recorded`](super::Event::Recorded).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Record {
    /// Such as `file://box/7.3gp`. With `$`, the MRFP chooses.
    pub name: String,
    pub prompt: Option<Prompt>,
    pub longest: Duration,
    /// The silence that ends it, if any does.
    pub silence: Option<Duration>,
    pub end_key: Option<char>,
    /// What the leg would hear, instead of its far end.
    pub is_inward: bool,
    /// As 3GP. It does not wait for speech.
    pub with_pictures: bool,
}

impl Record {
    pub fn new(name: &str, longest: Duration) -> Self {
        Self {
            name: name.into(),
            prompt: None,
            longest,
            silence: None,
            end_key: None,
            is_inward: false,
            with_pictures: false,
        }
    }

    pub(super) fn task(&self) -> Task {
        let parameters = [
            Some(Parameter::new("rid", Value::string(&utf8_percent_encode(&self.name, IN_NAME).to_string()))),
            self.prompt.as_ref().map(|prompt| prompt.parameter("ip")),
            hundredths("rlt", self.longest),
            hundredths("pst", self.silence.unwrap_or_default()),
            self.end_key.map(|key| Parameter::new("eik", Value::string(&key.to_string()))),
            number("rd", "int").filter(|_| self.is_inward),
            number("prt", 0).filter(|_| self.with_pictures),
        ];
        let name = if self.with_pictures { "mrp/playrec" } else { "aasrec/playrec" };
        task(name, &["aasrec/precsucc", "aasrec/audfail"], parameters)
    }
}
