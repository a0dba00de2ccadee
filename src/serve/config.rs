//! The configuration file. Its values become the defaults of the flags, so both are checked by the same
//! rules.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use clap::{Arg, ArgAction, ArgMatches, Args, Command};
use toml::{Spanned, Value};

use super::options::{Options, names_plan_file};
use crate::text_file;

/// Returns what makes the `serve` command take its defaults from the file that `given` names, if any.
pub(crate) fn with_config_file(given: &ArgMatches) -> Result<impl FnOnce(Command) -> Command + use<>> {
    let defaults = given.get_one::<PathBuf>("config").map_or(Ok(Vec::new()), |path| read(path))?;
    Ok(move |serve| {
        defaults
            .into_iter()
            .fold(serve, |serve: Command, (id, values)| serve.mut_arg(id, |flag| flag.default_values(values)))
    })
}

fn read(path: &Path) -> Result<Vec<(clap::Id, Vec<String>)>> {
    let text = text_file::read(path)?;
    let fault = |offset: usize, cause: &str| {
        anyhow!(
            "{}, line {}: {cause}",
            path.display(),
            1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
        )
    };
    let table: BTreeMap<Spanned<String>, Value> = toml::from_str(&text)
        .map_err(|error| fault(error.span().map_or(0, |span| span.start), error.message()))?;
    let flags = Options::augment_args(Command::new("serve"));
    let mut defaults = Vec::new();
    for (key, value) in table {
        let name = key.get_ref().replace('_', "-");
        let flag = flags.get_arguments().find(|flag| flag.get_long() == Some(&name) && name != "config");
        let flag = flag.ok_or_else(|| {
            fault(key.span().start, &format!("there is no setting {name:?}; see mrfp serve --help"))
        })?;
        if defaults.iter().any(|(id, _)| id == flag.get_id()) {
            return Err(fault(key.span().start, &format!("{name} is set twice")));
        }
        let values = checked(flag, value, path.parent().unwrap_or(path))
            .map_err(|cause| fault(key.span().start, &cause))?;
        defaults.push((flag.get_id().clone(), values));
    }
    Ok(defaults)
}

fn checked(flag: &Arg, value: Value, folder: &Path) -> Result<Vec<String>, String> {
    let name = flag.get_long().unwrap_or_default();
    let values = match value {
        Value::Array(values) if matches!(flag.get_action(), ArgAction::Append) => values,
        one => vec![one],
    };
    let is_folder = flag.get_value_names().is_some_and(|names| names.iter().any(|name| name == "DIR"));
    let as_text = |value: Value| match value {
        // Paths are relative to the file, so that it works from any directory.
        Value::String(path) if is_folder || names_plan_file(&path) => {
            Ok(folder.join(path).display().to_string())
        }
        Value::String(text) => Ok(text),
        Value::Integer(_) | Value::Boolean(_) => Ok(value.to_string()),
        _ => Err(format!("{name} cannot be of the type {}", value.type_str())),
    };
    let values = values.into_iter().map(as_text).collect::<Result<Vec<_>, _>>()?;
    let alone = Command::new("serve").no_binary_name(true).arg(flag.clone().env(None));
    alone
        .try_get_matches_from(values.iter().map(|value| format!("--{name}={value}")))
        .map_err(|error| crate::in_one_line(&error))?;
    Ok(values)
}
