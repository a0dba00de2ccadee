//! Recordings. Each has a thread, which turns the frames from a tap into a file.

mod draft;
mod listen;
mod manage;
mod pictures;
mod publish;
mod store;
mod three_gp;
mod transcribe;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, SystemTime};

use mrfp_codecs::video::Tape;
use mrfp_codecs::{VoiceDetector, tap};

use crate::read::LONGEST;
use crate::{Error, Library, Reference};
use draft::{Draft, Mark};
pub(crate) use draft::{unwritable, wav_header};
pub use listen::{Heard, Listening, listen};
pub(crate) use store::{Store, make_way};
use transcribe::{Slot, Transcriber};

/// How often frames are taken from the tap and written, and so the most that a crash loses of them.
const NAP: Duration = Duration::from_millis(50);
/// The frames of silence that are kept before and after speech.
const MARGIN: usize = 15;

/// What to record, and when to stop.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct TakeRequest {
    /// `None` lets the library choose.
    pub name: Option<Reference>,
    /// The recording is temporary, and this is whose it is.
    pub owner: Option<u64>,
    pub append: bool,
    /// At 16 kHz rather than 8, unless it is appended to one that is not.
    pub is_wide: bool,
    pub limit: Option<Duration>,
    /// The recording begins with speech, and fails if there is none within this time.
    pub wait_for_speech: Option<Duration>,
    /// It ends after so much silence.
    pub closing_silence: Option<Duration>,
    /// Where its pictures come from. A recording with pictures keeps the time before speech, and cannot be
    /// appended. The tape is ended with the recording, or at once if that is not 3GP.
    pub tape: Option<Arc<Tape>>,
    /// An earlier process began this recording then. It goes on from what that has left.
    pub resumes: Option<SystemTime>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    Stopped,
    Silence,
    Limit,
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recording {
    pub name: Reference,
    pub ending: Ending,
    /// Both include what was appended to.
    pub length: Duration,
    pub bytes: u64,
}

/// A recording under way. It ends by itself, or when its tap is dropped.
#[derive(Debug, Clone, Default)]
pub struct Take {
    is_discarded: Arc<AtomicBool>,
    name: Option<Reference>,
}

impl Take {
    /// The one that was asked for, or chosen.
    pub fn name(&self) -> Option<&Reference> {
        self.name.as_ref()
    }

    /// Ends it, and keeps nothing of it unless it is complete already.
    pub fn discard(&self) {
        self.is_discarded.store(true, SeqCst);
    }
}

type Outcome = Result<Option<Recording>, Error>;

/// Tells the outcome exactly once, even if the thread does not start or panics.
struct Herald<F: FnOnce(Outcome)>(Option<F>);

impl<F: FnOnce(Outcome)> Drop for Herald<F> {
    fn drop(&mut self) {
        self.0
            .take()
            .into_iter()
            .for_each(|tell| tell(Err(Error::Unwritable("the recorder met a fault".into()))));
    }
}

fn frames(time: Duration) -> usize {
    time.as_millis().div_ceil(20) as usize
}

/// Decides which frames belong to the recording.
struct Editor<'a> {
    request: &'a TakeRequest,
    draft: Draft,
    detector: VoiceDetector,
    /// While speech is waited for: the latest frames, and how many there have been.
    lead: Option<(VecDeque<Slot>, usize)>,
    has_pictures: bool,
    /// Once there has been speech: the frames since, and where the recording ends if no more comes.
    silence: Option<(usize, Option<Mark>)>,
    written: usize,
}

impl Editor<'_> {
    fn take(&mut self, slot: Slot) -> Result<Option<Ending>, Error> {
        let talks = self.detector.hears_talk(slot.level);
        self.silence =
            if talks { Some((0, None)) } else { self.silence.map(|(count, mark)| (count + 1, mark)) };
        if let Some((lead, waited)) = &mut self.lead {
            lead.push_back(slot);
            let earlier = lead.drain(..lead.len().saturating_sub(MARGIN));
            earlier.filter(|_| self.has_pictures).for_each(|slot| self.draft.write(&slot));
            *waited += 1;
            if !talks {
                let is_over = self.request.wait_for_speech.is_some_and(|time| *waited >= frames(time));
                return if is_over { Err(Error::NoSpeech) } else { Ok(None) };
            }
            return Ok(self
                .lead
                .take()
                .into_iter()
                .flat_map(|(lead, _)| lead)
                .find_map(|slot| self.write(&slot)));
        }
        let ending = self.write(&slot);
        if let (Some((count, mark)), Some(closing), None) =
            (&mut self.silence, self.request.closing_silence, ending)
        {
            if *count == MARGIN {
                *mark = Some(self.draft.mark());
            }
            if *count >= frames(closing) {
                mark.map(|mark| self.draft.cut_at(mark)).transpose()?;
                return Ok(Some(Ending::Silence));
            }
        }
        Ok(ending)
    }

    fn write(&mut self, slot: &Slot) -> Option<Ending> {
        self.draft.write(slot);
        self.written += 1;
        let is_full = self.request.limit.is_some_and(|limit| self.written >= frames(limit));
        (is_full || self.draft.length() >= LONGEST).then_some(Ending::Limit)
    }
}

impl Library {
    /// Begins a recording of what is sent to the tap. `tell` is called once, on another thread, when the file is
    /// complete; with `None` if there was nothing to keep. A failure leaves an earlier file of that name as it was.
    pub fn record(
        self: &Arc<Self>,
        mut request: TakeRequest,
        tell: impl FnOnce(Outcome) + Send + 'static,
    ) -> (tap::Sender, Take) {
        request.name = request.name.or_else(store::chosen_name);
        let ((sender, receiver), take) =
            (tap::channel(), Take { name: request.name.clone(), ..Take::default() });
        let (library, own, mut herald) = (Arc::clone(self), take.clone(), Herald(Some(tell)));
        let permit = self.store().and_then(Store::admit);
        let run = move || {
            let outcome = permit.and_then(|_permit| library.run_take(&request, receiver, &own));
            request.tape.iter().for_each(|tape| tape.end());
            herald.0.take().into_iter().for_each(|tell| tell(outcome.clone()));
        };
        // If it does not start, the herald says so.
        let _ = std::thread::Builder::new().name("recorder".into()).spawn(run);
        (sender, take)
    }

    fn run_take(&self, request: &TakeRequest, mut tap: tap::Receiver, take: &Take) -> Outcome {
        request
            .name
            .iter()
            .filter(|_| request.owner.is_none())
            .try_for_each(|name| self.check_unhidden(name))?;
        let (name, mut draft) = self.store()?.begin(request)?;
        let has_pictures = request.tape.is_some() && !request.append && draft.admit_pictures()?;
        let inherited = if request.resumes.is_some() { draft.length() } else { Duration::ZERO };
        request.tape.iter().filter(|_| !has_pictures).for_each(|tape| tape.end());
        let listens = request.wait_for_speech.or(request.closing_silence).is_some();
        let (mut transcriber, mut slots) = (Transcriber::new(draft.encoding, listens), Vec::new());
        let lead = request.wait_for_speech.filter(|_| inherited.is_zero()).map(|_| Default::default());
        let mut editor = Editor {
            request,
            draft,
            detector: VoiceDetector::default(),
            lead,
            has_pictures,
            silence: (!inherited.is_zero()).then_some((0, None)),
            // What was appended to does not count against the limit.
            written: frames(inherited).min(if request.append { 1 } else { usize::MAX }),
        };
        let ending = 'take: loop {
            let (has_ended, has_overflowed) = (tap.has_ended(), tap.has_overflowed());
            if let Some((tape, origin)) = request.tape.as_ref().zip(tap.origin()) {
                tape.take_all().iter().try_for_each(|(coded, time)| {
                    editor.draft.write_picture(coded, inherited + (*time - origin))
                })?;
            }
            while let Some((encoding, frame)) = tap.receive() {
                transcriber.push(encoding, frame, &mut slots);
                for slot in slots.drain(..) {
                    if let Some(ending) = editor.take(slot)? {
                        break 'take ending;
                    }
                }
            }
            editor.draft.flush()?;
            // What came before the overflow is whole, and is worth more than an error.
            if has_overflowed {
                break Ending::Limit;
            }
            if has_ended || take.is_discarded.load(SeqCst) {
                break Ending::Stopped;
            }
            std::thread::sleep(NAP);
        };
        if editor.written == 0 || take.is_discarded.load(SeqCst) {
            return Ok(None);
        }
        let (length, bytes) = (editor.draft.length(), editor.draft.finish()?);
        self.renamed(&name);
        Ok(Some(Recording { name, ending, length, bytes }))
    }
}
