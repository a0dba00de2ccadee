//! The configuration file. Its values become the defaults of the flags, so both are checked by the same
//! rules.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Error, Result, anyhow};
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use mrfp_gateway::{Settings, StartError};
use toml::{Spanned, Value};

use super::http::Access;
use super::options::{Options, names_plan_file};
use crate::text_file;

const NO_TABLES: &str = "every setting stands at the top of the file";

/// In the chain of an error, the setting that is at fault.
#[derive(Debug)]
pub(super) struct Key(pub(super) &'static str);

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

struct Entry {
    id: clap::Id,
    line: usize,
    values: Vec<String>,
}

#[derive(Default)]
pub(crate) struct File {
    path: PathBuf,
    entries: BTreeMap<String, Entry>,
    /// In the order of their lines.
    pub(super) faults: Vec<String>,
}

fn flags() -> Command {
    let mut flags = Options::augment_args(Command::new("serve")).disable_help_flag(true);
    flags.build();
    flags
}

fn unknown(name: &str, value: &Value, flags: &Command) -> String {
    let lower = name.to_lowercase();
    let likeness = |other: &&str| {
        strsim::normalized_damerau_levenshtein(&lower, other) + strsim::sorensen_dice(&lower, other)
    };
    let names = flags.get_arguments().filter_map(Arg::get_long).filter(|name| *name != "config");
    match names.max_by(|one, other| likeness(one).total_cmp(&likeness(other))) {
        Some(nearest) if !value.is_table() => {
            format!("there is no setting {name:?}; the nearest is {nearest:?}")
        }
        _ => format!("there is no table {name:?}; {NO_TABLES}"),
    }
}

impl File {
    /// Only a fault of syntax is an error.
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let (text, flags) = (text_file::read(path)?, flags());
        let line_at = |offset: usize| 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        let mut file = Self { path: path.into(), ..Self::default() };
        let table: BTreeMap<Spanned<String>, Value> = toml::from_str(&text).map_err(|error| {
            // A long value that is quoted may be a token.
            let parts = error.message().split('`').enumerate();
            let cause = Vec::from_iter(
                parts.map(|(at, part)| if at % 2 == 1 && part.len() >= 16 { "…" } else { part }),
            );
            anyhow!(file.fault(line_at(error.span().map_or(0, |span| span.start)), &cause.join("`")))
        })?;
        let mut table = Vec::from_iter(table);
        table.sort_by_key(|(key, _)| key.span().start);
        for (key, value) in table {
            let (name, line) = (key.get_ref().replace('_', "-"), line_at(key.span().start));
            let entry =
                match flags.get_arguments().find(|flag| flag.get_long() == Some(&name) && name != "config") {
                    None => Err(unknown(&name, &value, &flags)),
                    Some(_) if file.entries.contains_key(&name) => Err(format!("{name} is set twice")),
                    Some(flag) => checked(flag, value, path.parent().unwrap_or(path)).map(|values| Entry {
                        id: flag.get_id().clone(),
                        line,
                        values,
                    }),
                };
            match entry {
                Ok(entry) => _ = file.entries.insert(name, entry),
                Err(cause) => file.faults.push(file.fault(line, &cause)),
            }
        }
        Ok(file)
    }

    /// Fails with the first fault.
    fn read_sound(path: &Path) -> Result<Self> {
        let file = Self::read(path)?;
        file.faults.first().cloned().map_or(Ok(file), |fault| Err(anyhow!(fault)))
    }

    fn fault(&self, line: usize, cause: &str) -> String {
        crate::printable(&format!("{}, line {line}: {cause}", self.path.display()))
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.entries.get(name)?.values.first().map(String::as_str)
    }
}

fn checked(flag: &Arg, value: Value, folder: &Path) -> Result<Vec<String>, String> {
    let name = flag.get_long().unwrap_or_default();
    let values = match value {
        Value::Array(values) if matches!(flag.get_action(), ArgAction::Append) => values,
        one => vec![one],
    };
    let is_path =
        flag.get_value_names().is_some_and(|names| names.iter().any(|name| name == "DIR" || name == "FILE"));
    let as_text = |value: Value| match value {
        // Paths are relative to the file, so that it works from any directory.
        Value::String(path) if is_path || names_plan_file(&path) => {
            Ok(folder.join(path).display().to_string())
        }
        Value::String(text) => Ok(text),
        Value::Integer(_) | Value::Boolean(_) => Ok(value.to_string()),
        Value::Table(_) => Err(format!("{name} cannot be a table; {NO_TABLES}")),
        _ => Err(format!("{name} cannot be of the type {}", value.type_str())),
    };
    let values = values.into_iter().map(as_text).collect::<Result<Vec<_>, _>>()?;
    let alone = Command::new("serve").no_binary_name(true).arg(flag.clone().env(None));
    alone.try_get_matches_from(values.iter().map(|value| format!("--{name}={value}"))).map_err(|error| {
        match std::error::Error::source(&error) {
            // An address may hold a password.
            Some(cause) if name.ends_with("-url") => format!("{name}: {cause}"),
            _ => crate::in_one_line(&error).replace(&format!("'{flag}'"), name),
        }
    })?;
    Ok(values)
}

/// The settings from the flags, the variables and the file together.
pub(super) struct Loaded {
    pub(super) options: Options,
    matches: ArgMatches,
    file: File,
}

impl Loaded {
    /// The arguments begin with the program and `serve`.
    pub(super) fn from_arguments(arguments: impl IntoIterator<Item = OsString>) -> Result<Self> {
        let arguments: Vec<_> = arguments.into_iter().skip(1).collect();
        let command = || Options::augment_args(Command::new("serve"));
        let given = command().try_get_matches_from(&arguments)?;
        let file = given
            .get_one::<PathBuf>("config")
            .map(|path| File::read_sound(path))
            .transpose()?
            .unwrap_or_default();
        let with_default = |command: Command, entry: &Entry| {
            command.mut_arg(&entry.id, |flag| flag.default_values(&entry.values))
        };
        let matches = file.entries.values().fold(command(), with_default).try_get_matches_from(&arguments)?;
        Ok(Self { options: Options::from_arg_matches(&matches)?, matches, file })
    }

    /// Reads the files that the settings name.
    pub(super) fn read(&self) -> Result<(Settings, Access)> {
        let read = || Ok((self.options.settings()?, self.options.access.read()?));
        read().map_err(|error| self.locate(error))
    }

    fn values(&self, name: &str) -> Vec<&std::ffi::OsStr> {
        self.matches.get_raw(&name.replace('-', "_")).into_iter().flatten().collect()
    }

    pub(super) fn is_given(&self, name: &str) -> bool {
        !self.values(name).is_empty()
    }

    /// The names of the settings that another has otherwise.
    pub(super) fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = String> + 'a {
        let names: Vec<_> = flags().get_arguments().filter_map(Arg::get_long).map(String::from).collect();
        names.into_iter().filter(|name| self.values(name) != other.values(name))
    }

    /// Adds the line of the setting that an error is about, if the value comes from the file.
    pub(super) fn locate(&self, error: Error) -> Error {
        let entry = error.downcast_ref::<Key>().and_then(|key| self.file.entries.get(key.0));
        let is_used = |entry: &&Entry| {
            self.matches.value_source(entry.id.as_str()) == Some(clap::parser::ValueSource::DefaultValue)
        };
        match entry.filter(is_used) {
            Some(entry) => anyhow!(self.file.fault(entry.line, &format!("{error:#}"))),
            None => error,
        }
    }

    pub(super) fn locate_start(&self, error: StartError, settings: &Settings) -> Error {
        let key = match &error {
            StartError::MediaAddress(..) if self.is_given("media-ip") => "media-ip",
            StartError::Listen(..) | StartError::MediaAddress(..) => "listen",
            StartError::Unreachable(..) => "mrfc",
            StartError::BinaryNames => "termination-id",
            StartError::State(..) => "state",
            StartError::Language(_) => "language",
            StartError::Folder(fault) if Some(fault.path()) == settings.assets.as_deref() => "assets",
            StartError::Folder(_) => "recordings",
            _ => return error.into(),
        };
        self.locate(Error::from(error).context(Key(key)))
    }
}
