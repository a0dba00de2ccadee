//! Chooses payload types from one Local and one Remote alternative (H.248.1 7.1.8).

use std::borrow::Cow;
use std::sync::Arc;

use mrfp_codecs::dtmf::Keys;
use mrfp_codecs::{Agreement, ENCODINGS, Encoding};
use mrfp_engine::{Payload, SendFormat, video};
use mrfp_sdp::{Field, RtpFormat};

use super::offer::Offer;

const EVENTS: &str = "telephone-event";
const NOISE: &str = "CN";

/// What one side of a stream keeps.
#[derive(Debug, Clone, Default)]
pub(super) struct Kept {
    pub(super) formats: Vec<RtpFormat>,
    pub(super) payloads: Vec<(u8, Payload)>,
    pub(super) attributes: Vec<Field>,
    pub(super) is_secure: bool,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Selection {
    pub(super) local: Kept,
    pub(super) remote: Kept,
    pub(super) send: Option<SendFormat>,
    pub(super) video: Option<Box<video::Settings>>,
    /// The same codec goes both ways.
    pub(super) is_common: bool,
}

/// The format's encoding, or why it is of no use.
fn usable(format: &RtpFormat) -> Result<&'static Encoding, String> {
    let encoding =
        Encoding::find(&format.encoding, format.clock_rate).ok_or_else(|| match &*format.encoding {
            "" => format!("payload type {} has no rtpmap", format.payload_type),
            name => format!("{name}/{} is not a supported codec", format.clock_rate),
        })?;
    if format.channels.is_some_and(|count| count != 1 && count != encoding.channels) {
        return Err(format!("{} is supported with one channel only", encoding.name));
    }
    encoding.codec(&format.parameters).map(|_| encoding).map_err(|cause| cause.to_string())
}

pub(super) fn has_codec(offer: &Offer) -> bool {
    offer.formats.iter().any(|format| usable(format).is_ok() || super::video::usable(format).is_ok())
}

/// The usable codecs among some formats; failing any, why the first is not.
fn codecs(formats: &[RtpFormat]) -> Result<Vec<(&RtpFormat, &'static Encoding)>, String> {
    let found: Vec<_> = formats.iter().filter_map(|format| Some((format, usable(format).ok()?))).collect();
    match formats.first().filter(|_| found.is_empty()) {
        Some(first) => usable(first).map(|_| found),
        None => Ok(found),
    }
}

pub(super) fn supported() -> Vec<RtpFormat> {
    let codecs = ENCODINGS.iter().map(|each| RtpFormat {
        channels: (each.channels > 1).then_some(each.channels),
        parameters: each.usual_parameters.into(),
        ..RtpFormat::new(each.usual_type, each.name, each.rate)
    });
    let events = [(100, 16_000), (101, 8000), (110, 48_000)].map(|(payload_type, rate)| RtpFormat {
        parameters: Keys::ALL.to_events().into(),
        ..RtpFormat::new(payload_type, EVENTS, rate)
    });
    codecs.chain(events).chain([RtpFormat::new(13, NOISE, 8000)]).collect()
}

/// Local's formats, with what it leaves open taken from Remote or else from all that we support.
pub(super) fn our_formats<'a>(
    local: &'a Offer,
    remote: &'a [RtpFormat],
    supported: fn() -> Vec<RtpFormat>,
) -> Cow<'a, [RtpFormat]> {
    if local.formats.is_empty() && remote.is_empty() {
        return supported().into();
    }
    if local.formats.is_empty() {
        return remote.into();
    }
    let explained = |format: &'a RtpFormat| {
        remote
            .iter()
            .find(|theirs| format.encoding.is_empty() && theirs.payload_type == format.payload_type)
            .unwrap_or(format)
    };
    local.formats.iter().map(explained).cloned().collect()
}

struct Pair<'a> {
    ours: &'a RtpFormat,
    theirs: &'a RtpFormat,
    agreement: Agreement,
}

/// The first of our codecs that they have too, in the formats that fit each other best.
fn common<'a>(
    ours: &[(&'a RtpFormat, &'static Encoding)],
    theirs: &[(&'a RtpFormat, &'static Encoding)],
    in_use: Option<u8>,
) -> Result<Option<Pair<'a>>, String> {
    let (mut pairs, mut refusal) = (Vec::new(), None);
    for &(our, encoding) in ours {
        let preference = ours.iter().position(|(_, each)| *each == encoding);
        for &(their, _) in theirs.iter().filter(|(_, each)| *each == encoding) {
            match encoding.agree(&our.parameters, Some(&their.parameters)) {
                Ok(agreement) => {
                    let reverse = encoding.agree(&their.parameters, Some(&our.parameters));
                    let misfit = u8::from(!agreement.symmetric) * 2
                        + u8::from(!reverse.is_ok_and(|each| each.symmetric));
                    let stays = misfit == 0 && in_use == Some(our.payload_type);
                    let rank = (!stays, preference, misfit, our.payload_type != their.payload_type);
                    pairs.push((rank, Pair { ours: our, theirs: their, agreement }));
                }
                Err(cause) => refusal = Some(cause.to_string()),
            }
        }
    }
    match pairs.into_iter().min_by_key(|(rank, _)| *rank) {
        Some((_, pair)) => Ok(Some(pair)),
        None => refusal.map_or(Ok(None), Err),
    }
}

/// The telephone-event type at the codec's rate, else at 8000, preferring one that the other side has.
fn events<'a>(formats: &'a [RtpFormat], others: &[RtpFormat], rate: u32) -> Option<&'a RtpFormat> {
    let is_events = |format: &&RtpFormat| {
        format.encoding.eq_ignore_ascii_case(EVENTS)
            && [8000, 16_000, rate].contains(&format.clock_rate)
            && Keys::from_events(&format.parameters) != Keys::default()
    };
    let is_shared = |format: &RtpFormat| {
        others.iter().filter(is_events).any(|other| other.clock_rate == format.clock_rate)
    };
    formats.iter().filter(is_events).min_by_key(|format| (!is_shared(format), format.clock_rate != rate))
}

impl Kept {
    pub(super) fn push(&mut self, format: RtpFormat, payload: Payload) {
        if self.formats.iter().all(|kept| kept.payload_type != format.payload_type) {
            self.payloads.push((format.payload_type, payload));
            self.formats.push(format);
        }
    }

    /// Keeps a codec, and the events and comfort noise that go with it.
    fn keep(&mut self, format: RtpFormat, agreement: &Agreement, among: &[RtpFormat], others: &[RtpFormat]) {
        let codec = &agreement.receive;
        self.push(format, Payload::Audio(Arc::clone(codec)));
        if let Some(events) = events(among, others, codec.encoding().rate) {
            let keys = (!events.parameters.is_empty()).then(|| Keys::from_events(&events.parameters));
            let parameters = keys.map(Keys::to_events).unwrap_or_default().into();
            self.push(RtpFormat { parameters, ..events.clone() }, Payload::Keys(events.clock_rate));
        }
        let noise =
            among.iter().find(|each| each.encoding.eq_ignore_ascii_case(NOISE) && each.clock_rate == 8000);
        if let Some(noise) = noise.filter(|_| codec.encoding().sample_based && codec.encoding().rate == 8000)
        {
            self.push(noise.clone(), Payload::ComfortNoise(Arc::clone(codec)));
        }
    }

    /// Keeps the codecs that are not kept yet, each as it stands: the first, or with `all` every one.
    fn keep_rest(
        &mut self,
        codecs: &[(&RtpFormat, &'static Encoding)],
        all: bool,
        among: &[RtpFormat],
        others: &[RtpFormat],
    ) {
        for &(format, encoding) in codecs {
            if (all || self.formats.is_empty())
                && let Ok(agreement) = encoding.agree(&format.parameters, None)
            {
                self.keep(
                    RtpFormat { parameters: agreement.parameters.as_str().into(), ..format.clone() },
                    &agreement,
                    among,
                    others,
                );
            }
        }
        // Codecs lead the list, as offers have them.
        let is_codec = |kept: &RtpFormat| Encoding::find(&kept.encoding, kept.clock_rate).is_some();
        self.formats.sort_by_key(|kept| !is_codec(kept));
    }
}

/// With `all` (ReserveValue), every supported format is kept; else one codec. `in_use` is our payload type so
/// far.
pub(super) fn select(
    local: &Offer,
    remote: Option<&Offer>,
    all: bool,
    in_use: Option<u8>,
) -> Result<Selection, String> {
    let offered = remote.map_or(&[][..], |remote| &remote.formats);
    let ours = our_formats(local, offered, supported);
    // A Remote that leaves the choice to us gets what we receive.
    let theirs = if remote.is_some() && offered.is_empty() { &ours } else { offered };
    let (our_codecs, their_codecs) = (codecs(&ours)?, codecs(theirs)?);
    let (mut local, mut kept) = (Kept::default(), Kept::default());
    let pair = common(&our_codecs, &their_codecs, in_use)?;
    if let Some(Pair { ours: our, theirs: their, agreement }) = &pair {
        let answer = RtpFormat {
            parameters: agreement.parameters.as_str().into(),
            channels: our.channels.or(their.channels),
            ..(*our).clone()
        };
        local.keep(answer, agreement, &ours, theirs);
        kept.keep(
            (*their).clone(),
            &Agreement { receive: Arc::clone(&agreement.send), ..agreement.clone() },
            theirs,
            &ours,
        );
    }
    local.keep_rest(&our_codecs, all, &ours, theirs);
    kept.keep_rest(&their_codecs, all, theirs, &ours);
    let send = remote.and_then(|remote| send_format(&kept, remote));
    Ok(Selection { local, remote: kept, send, video: None, is_common: pair.is_some() || remote.is_none() })
}

fn send_format(kept: &Kept, remote: &Offer) -> Option<SendFormat> {
    let Some((payload_type, Payload::Audio(codec))) = kept.payloads.first() else { return None };
    let mut format = SendFormat::new(*payload_type, Arc::clone(codec));
    format.packet_ms = remote.ptime.unwrap_or(20).min(remote.maxptime.unwrap_or(u32::MAX));
    // What goes with the first codec comes before the second.
    for (payload_type, payload) in
        kept.payloads[1..].iter().take_while(|(_, each)| !matches!(each, Payload::Audio(_)))
    {
        match payload {
            Payload::Keys(rate) => {
                let events = kept.formats.iter().find(|events| events.payload_type == *payload_type)?;
                (format.keys, format.known_keys) =
                    (Some((*payload_type, *rate)), Keys::from_events(&events.parameters));
            }
            _ => format.comfort_noise = Some(*payload_type),
        }
    }
    Some(format)
}
