//! The protocol of a hook's command. Each message is a line of JSON, and then as many bytes as that says.

use std::io::{BufReader, Write};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::answer::Answer;
use super::process::{Groups, Process};
use super::{Error, Hypothesis, Question, failed};
use crate::ssml::{Gender, Utterance};

/// For loading a model.
const START_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct Child {
    process: BufReader<Process>,
    /// Part of an answer may still be on its way, so it cannot be asked again.
    is_spoilt: bool,
}

impl Child {
    pub(super) fn start(words: &[String], groups: &Groups) -> Result<Self, Error> {
        let mut child =
            Self { process: BufReader::new(Process::start(words, START_TIMEOUT, groups)?), is_spoilt: false };
        if child.receive()?.0.ready {
            Ok(child)
        } else {
            Err(failed("its first line does not say that it is ready"))
        }
    }

    pub(super) fn is_alive(&self) -> bool {
        !self.is_spoilt && self.process.get_ref().is_alive()
    }

    fn receive(&mut self) -> Result<(Answer, Vec<u8>), Error> {
        let (answer, body) = Answer::read(&mut self.process)?;
        self.is_spoilt = false;
        answer.error.as_ref().map(failed).map_or(Ok((answer, body)), Err)
    }

    fn ask(&mut self, request: &Value, body: &[u8], timeout: Duration) -> Result<(Answer, Vec<u8>), Error> {
        (self.is_spoilt, self.process.get_mut().deadline) = (true, Instant::now() + timeout);
        self.process.get_mut().write_all(&[format!("{request}\n").as_bytes(), body].concat())?;
        self.receive()
    }

    pub(super) fn synthesise(&mut self, utterance: &Utterance, timeout: Duration) -> Result<Vec<u8>, Error> {
        let Utterance { text, language, voice, gender, rate, pitch } = utterance;
        let (gender, [rate, pitch]) =
            (gender.map(Gender::name), [rate, pitch].map(|&percent| f64::from(percent) / 100.0));
        let request = json!({ "text": text, "language": language, "voice": voice, "gender": gender, "rate": rate, "pitch": pitch });
        Ok(self.ask(&request, &[], timeout)?.1)
    }

    pub(super) fn recognise(
        &mut self,
        question: &Question,
        timeout: Duration,
    ) -> Result<Vec<Hypothesis>, Error> {
        let Question { wav, language, phrases, vocabulary, precision } = question;
        let request = json!({
            "language": language, "phrases": phrases.list, "complete": phrases.is_complete, "vocabulary": vocabulary,
            "precision": precision, "bytes": wav.len(),
        });
        self.ask(&request, wav, timeout)?.0.results.ok_or_else(|| failed("its answer has no results"))
    }
}
