//! Reading a specification. It takes what the Recommendation's examples have beyond its grammar, such as white
//! space.

use percent_encoding::percent_decode_str;

use super::{
    Announcement, CATEGORY, Fault, SELECTOR_TYPE, SELECTOR_VALUE, SYNTAX, Segment, UNKNOWN_SEGMENT, Variable,
};
use crate::Reference;

const MAX_TAG: usize = 35;

pub(super) fn parse(specification: &str) -> Result<Announcement, Fault> {
    let (mut rest, mut segments) = (specification.trim(), Vec::new());
    while segments.is_empty() || !rest.is_empty() {
        let malformed =
            || Fault::new(SYNTAX, format_args!("'{rest:.80}'"), "expected sid=<...> or var=<...>");
        let (keyword, after) = rest.split_once('=').ok_or_else(malformed)?;
        let inner = after.trim_start().strip_prefix('<').and_then(|after| after.split_once('>'));
        let (inner, after) = inner.filter(|(inner, _)| !inner.contains('<')).ok_or_else(malformed)?;
        segments.push(match keyword.trim().to_ascii_lowercase().as_str() {
            "sid" => named(inner.trim())?,
            "var" => {
                let (fields, query) = inner.split_once('&').unwrap_or((inner, ""));
                let (None, language) = read_query(query)? else { return Err(malformed()) };
                Segment::Variable { variable: Variable::parse(fields)?, language }
            }
            _ => return Err(malformed()),
        });
        rest = after.trim_start();
        rest = rest.strip_prefix(',').map_or(rest, str::trim_start);
    }
    Ok(Announcement { segments })
}

fn named(identifier: &str) -> Result<Segment, Fault> {
    let read = |name: &str| Reference::segment(name).map_err(|error| Fault::of(identifier, &error));
    // A server gets the query that is meant for it.
    if let Some(reference) = Reference::new(identifier, None).ok().filter(|each| each.url().is_some()) {
        return Ok(Segment::Named { reference, values: None, language: None });
    }
    if identifier.starts_with("ftp://") {
        return Err(Fault::new(UNKNOWN_SEGMENT, identifier, "FTP is not supported"));
    }
    let (name, query) = identifier.split_once('?').unwrap_or((identifier, ""));
    let (values, language) = read_query(query)?;
    Ok(Segment::Named { reference: read(name)?, values, language })
}

/// The values of embedded variables, and the language.
fn read_query(query: &str) -> Result<(Option<Vec<String>>, Option<String>), Fault> {
    let (mut values, mut language, mut in_selectors) = (None::<Vec<_>>, None, false);
    for part in query.split('&').map(str::trim).filter(|part| !part.is_empty()) {
        let (category, value) =
            part.split_once('=').ok_or_else(|| Fault::new(SYNTAX, part, "expected a name, = and a value"))?;
        let selector = match category.to_ascii_lowercase().as_str() {
            "var" if !in_selectors => {
                values
                    .get_or_insert_default()
                    .push(percent_decode_str(value).decode_utf8_lossy().into_owned());
                continue;
            }
            "sel" => value,
            _ if in_selectors => part,
            _ => return Err(Fault::new(CATEGORY, part, "a query has only var and sel")),
        };
        in_selectors = true;
        language = Some(read_language(&selector.to_ascii_lowercase())?);
    }
    Ok((values, language))
}

fn read_language(selector: &str) -> Result<String, Fault> {
    let tag = selector
        .strip_prefix("lang=")
        .ok_or_else(|| Fault::new(SELECTOR_TYPE, selector, "the only selector is lang"))?;
    let is_subtag = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_alphanumeric());
    match tag {
        // The Recommendation's examples have three-letter codes.
        "eng" => Ok("en".into()),
        "deu" | "ger" => Ok("de".into()),
        _ if tag.len() <= MAX_TAG && tag.split('-').all(is_subtag) => Ok(tag.into()),
        _ => Err(Fault::new(SELECTOR_VALUE, selector, "it is not a language tag")),
    }
}
