//! The settings of the speech engines.

use std::time::Duration;

use anyhow::{Result, anyhow};
use clap::{Args, value_parser};
use mrfp_gateway::Settings;
use mrfp_speech::hook::{Engine, Service};

use super::config::Key;

#[derive(Args)]
#[group(id = "speech")]
#[command(next_help_heading = "Speech")]
pub(super) struct Options {
    /// A hook that synthesises speech, with its arguments [default: espeak-ng, if it is installed]
    #[arg(long, env = "MRFP_TTS_COMMAND", value_name = "COMMAND")]
    tts_command: Option<String>,

    /// Or the base of a service that does, such as http://127.0.0.1:8000/v1
    #[arg(long, env = "MRFP_TTS_URL", value_name = "URL", value_parser = url)]
    tts_url: Option<String>,

    /// The model to ask that service for
    #[arg(long, env = "MRFP_TTS_MODEL", value_name = "NAME", default_value = "tts-1")]
    tts_model: String,

    /// Its voice, where a script names none
    #[arg(long, env = "MRFP_TTS_VOICE", value_name = "NAME", default_value = "alloy")]
    tts_voice: String,

    /// Its bearer token
    #[arg(long, env = "MRFP_TTS_KEY", value_name = "KEY", hide_env_values = true, hide_default_value = true)]
    tts_key: Option<String>,

    /// A hook that recognises speech, with its arguments
    #[arg(long, env = "MRFP_ASR_COMMAND", value_name = "COMMAND")]
    asr_command: Option<String>,

    /// Or the base of a service that does
    #[arg(long, env = "MRFP_ASR_URL", value_name = "URL", value_parser = url)]
    asr_url: Option<String>,

    /// The model to ask that service for
    #[arg(long, env = "MRFP_ASR_MODEL", value_name = "NAME", default_value = "whisper-1")]
    asr_model: String,

    /// Its bearer token
    #[arg(long, env = "MRFP_ASR_KEY", value_name = "KEY", hide_env_values = true, hide_default_value = true)]
    asr_key: Option<String>,

    /// The most requests that each engine has at one time
    #[arg(long, env = "MRFP_SPEECH_LIMIT", value_name = "N", default_value = "4")]
    #[arg(value_parser = value_parser!(u16).range(1..=256))]
    speech_limit: u16,

    /// How long a request may wait for an engine, and how long the engine may then take
    #[arg(long, env = "MRFP_SPEECH_TIMEOUT", value_name = "SECONDS", default_value = "10")]
    #[arg(value_parser = value_parser!(u64).range(1..=300))]
    speech_timeout: u64,
}

fn url(text: &str) -> Result<String, &'static str> {
    let rest = text.trim().strip_prefix("http://").or(text.trim().strip_prefix("https://"));
    let is_base = rest.is_some_and(|rest| !rest.is_empty() && !rest.contains([' ', '?', '#', '@']));
    is_base.then(|| text.trim().into()).ok_or("expected an address such as http://127.0.0.1:8000/v1")
}

/// Words are parted at spaces. There is no shell, and no quoting.
pub(crate) fn command(text: &str) -> Engine {
    Engine::Command(text.split_whitespace().map(String::from).collect())
}

impl Options {
    pub(super) fn apply(&self, settings: &mut Settings) -> Result<()> {
        let engine =
            |name: &str, hook: &Option<String>, url: &Option<String>, model: &str, key: &Option<String>| {
                Ok(match (hook, url) {
                    (Some(_), Some(_)) => {
                        let key = Key(if name == "tts" { "tts-url" } else { "asr-url" });
                        return Err(anyhow!("give {name}-command or {name}-url, not both").context(key));
                    }
                    (_, Some(url)) => {
                        let mut service = Service::new(url, model);
                        (service.voice, service.key) = (self.tts_voice.clone(), key.clone());
                        Some(Engine::Http(service))
                    }
                    (hook, None) => hook.as_deref().map(command),
                })
            };
        settings.tts = engine("tts", &self.tts_command, &self.tts_url, &self.tts_model, &self.tts_key)?;
        settings.asr = engine("asr", &self.asr_command, &self.asr_url, &self.asr_model, &self.asr_key)?;
        (settings.speech_limit, settings.speech_timeout) =
            (self.speech_limit.into(), Duration::from_secs(self.speech_timeout));
        Ok(())
    }
}
