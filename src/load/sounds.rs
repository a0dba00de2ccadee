//! What the phones say, and what is played to them.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use mrfp_codecs::Clip;
use mrfp_library::clip_from_bytes;
use mrfp_load::Prompt;
use tempfile::TempDir;

use super::options::Options;
use crate::demo::{CALLEE, CALLER};

const WELCOME: &[u8] = include_bytes!("../../media-assets/prompts/welcome.wav");
const MAX_BYTES: u64 = 128 << 20;

/// A sample of a shorter or silent sound could not be told from another.
fn read(path: &Path) -> Result<Arc<Clip>> {
    let read = || {
        let facts = path.metadata()?;
        ensure!(facts.is_file() && facts.len() <= MAX_BYTES, "it must be a file of up to 128 MiB");
        let clip = clip_from_bytes(std::fs::read(path)?)?;
        ensure!(clip.frames() >= 100, "it must last at least two seconds");
        ensure!(clip.pcm(8000).iter().any(|sample| sample.unsigned_abs() > 300), "it is silent");
        Ok(Arc::new(clip))
    };
    read().with_context(|| path.display().to_string())
}

pub(super) fn speech(options: &Options) -> Result<Arc<Clip>> {
    if let Some(path) = &options.speech {
        return read(path);
    }
    let (one, other) = (clip_from_bytes(CALLER)?, clip_from_bytes(CALLEE)?);
    Ok(Arc::new(Clip::render(|rate| [one.pcm(rate), other.pcm(rate)].concat())))
}

/// With the assets of a local MRFP, if it needs any.
pub(super) fn prompt(options: &Options) -> Result<(Prompt, Option<TempDir>)> {
    let sound = options.prompt.as_deref().map_or_else(|| Ok(Arc::new(clip_from_bytes(WELCOME)?)), read)?;
    let (name, assets) = match (&options.prompt_name, &options.prompt) {
        (Some(name), _) => (name.clone(), None),
        (None, None) => ("welcome".into(), None),
        (None, Some(path)) if options.mrfp.is_some() => {
            (format!("file://{}", path.file_name().unwrap_or_default().display()), None)
        }
        (None, Some(path)) => {
            let assets = tempfile::tempdir()?;
            std::fs::copy(path, assets.path().join("prompt"))?;
            ("file://prompt".into(), Some(assets))
        }
    };
    ensure!(
        !name.is_empty() && name.chars().all(|each| each.is_ascii_alphanumeric() || "-_./:%".contains(each)),
        "the announcement's name may have only letters, digits and -_./:%; give one with --prompt-name"
    );
    Ok((Prompt { name, sound }, assets))
}
