//! Preconditions of quality of service (RFC 3312). Our own segment needs no reservation, so it is always ready.

use mrfp_sdp::{Field, Media};

/// The words of each attribute of a name, after `qos`.
fn statuses<'a>(media: &'a Media, name: &'a str) -> impl Iterator<Item = Vec<&'a str>> {
    let values = media.attributes.iter().filter(move |field| field.name == name);
    values.filter_map(|field| Some(field.value.strip_prefix("qos ")?.split_whitespace().collect()))
}

/// As the other end sees it.
fn mirrored(direction: &str) -> &'static str {
    match direction {
        "send" => "recv",
        "recv" => "send",
        "sendrecv" => "sendrecv",
        _ => "none",
    }
}

/// Returns the attributes that answer those of an offer, and whether all that is mandatory is met.
pub(crate) fn answer(offer: &Media) -> (Vec<Field>, bool) {
    let (mut fields, mut is_met) = (Vec::new(), true);
    for (theirs, ours) in [("local", "remote"), ("e2e", "e2e")] {
        let current = statuses(offer, "curr")
            .find(|words| words.first() == Some(&theirs))
            .and_then(|words| words.get(1).copied());
        // End to end, what we send is ours to reserve (13.1).
        let (is_whole_way, before) = (theirs == "e2e", fields.len());
        let current = match current.unwrap_or("none") {
            "send" if is_whole_way => "sendrecv",
            "none" if is_whole_way => "recv",
            current => current,
        };
        for words in statuses(offer, "des") {
            let [strength @ ("mandatory" | "optional" | "none"), segment, wanted] = words[..] else {
                continue;
            };
            if segment != theirs {
                continue;
            }
            fields.push(Field::new("des", format_args!("qos {strength} {ours} {}", mirrored(wanted))));
            if strength == "mandatory" && ![wanted, "sendrecv"].contains(&current) && wanted != "none" {
                let missing = if is_whole_way { "recv" } else { mirrored(wanted) };
                fields.push(Field::new("conf", format_args!("qos {ours} {missing}")));
                is_met = false;
            }
        }
        if fields.len() > before {
            fields.insert(before, Field::new("curr", format_args!("qos {ours} {}", mirrored(current))));
        }
    }
    if statuses(offer, "des").any(|words| matches!(words[..], [_, "local" | "remote", _])) {
        fields.splice(
            ..0,
            [Field::new("curr", "qos local sendrecv"), Field::new("des", "qos mandatory local sendrecv")],
        );
    }
    (fields, is_met)
}
