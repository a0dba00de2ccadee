//! The server's answers as lines for people.

use serde_json::Value;

/// A value that is not known is a dash.
pub(super) fn plain(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) => crate::printable(text),
        Value::Array(items) if items.is_empty() => "-".into(),
        Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(", "),
        other => {
            other.as_f64().map_or_else(|| crate::printable(&other.to_string()), |number| number.to_string())
        }
    }
}

/// Puts in the place of each `{path}` what that path of keys leads to.
fn filled(template: &str, object: &Value) -> String {
    let mut parts = template.split('{');
    let start = parts.next().unwrap_or_default().to_owned();
    parts.filter_map(|part| part.split_once('}')).fold(start, |line, (path, rest)| {
        line + &plain(path.split('.').fold(object, |value, key| &value[key])) + rest
    })
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// Cells are parted by tabs.
fn table(rows: &[String]) -> Vec<String> {
    let width = |column: usize| {
        rows.iter().filter_map(|row| Some(row.split('\t').nth(column)?.chars().count())).max()
    };
    let widths: Vec<_> = (0..).map_while(width).collect();
    let padded = |row: &String| {
        row.split('\t').zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>()
    };
    rows.iter().map(|row| padded(row).trim_end().into()).collect()
}

fn span(seconds: &Value) -> String {
    let seconds = seconds.as_f64().unwrap_or_default() as u64;
    format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// Of a time in UTC, to the millisecond.
fn clock(time: &Value) -> String {
    let time = time.as_str().and_then(|text| text.parse::<jiff::Timestamp>().ok());
    time.map(|time| time.strftime("%H:%M:%S%.3f").to_string()).unwrap_or_default()
}

pub(super) fn status(status: &Value) -> Vec<String> {
    let loads = |kind: &str| {
        let percents = items(&status["load"][kind])
            .map(|load| format!("{:.0}%", 100.0 * load.as_f64().unwrap_or_default()));
        plain(&percents.collect())
    };
    let link = match status["link"]["state"].as_str() {
        Some("registered") => {
            "registered with {link.controller}, version {link.version}, last heard {link.seconds_silent} s ago"
        }
        Some("open") => "none is set; loopback may send commands",
        _ => "not registered; trying {link.configured}",
    };
    let priority = if status["real_time"] == true { "real-time" } else { "no real-time" };
    let rows = [
        format!("Service\t{{service}}; mrfp {{version}}, up {}", span(&status["uptime_seconds"])),
        "H.248\t{mid} on {listen}, {transport}, {encoding}".into(),
        format!("Controller\t{link}"),
        "Contexts\t{contexts} of {context_limit}, with {terminations} terminations; {idle_port_pairs} port pairs idle".into(),
        format!("Load\tmedia {} ({priority} priority); video {}", loads("workers"), loads("video_workers")),
        "Per second\t{load.requests} requests; {load.packets_received} packets in, {load.packets_sent} out".into(),
        "Log level\t{log_level}".into(),
    ];
    let mut rows: Vec<_> = rows.iter().map(|row| filled(row, status)).collect();
    rows.extend(items(&status["alarms"]).map(|alarm| filled("Alarm\t{severity}: {text}", alarm)));
    rows.extend(items(&status["alarms"]).next().is_none().then(|| "Alarms\tnone".into()));
    table(&rows)
}

pub(super) fn service(answer: &Value) -> Vec<String> {
    vec![filled("{service}; contexts in use: {contexts}", answer)]
}

pub(super) fn capture(answer: &Value) -> Vec<String> {
    vec![filled("wrote {packets} packets to {file}", answer)]
}

pub(super) fn contexts(contexts: &Value) -> Vec<String> {
    let mut rows = vec![
        "CONTEXT\tTERMINATION\tAGE\tREMOTE\tIN\tOUT\tROUTE\tLOSS %\tJITTER ms\tMOS\tFINDINGS".to_owned(),
    ];
    for termination in items(contexts).flat_map(|context| items(&context["terminations"])) {
        let start = filled("{context}\t{termination}\t", termination) + &span(&termination["seconds"]);
        let route = if termination["end"].is_null() { "{route}" } else { "{routes}" };
        let cells = format!(
            "{{remote}}\t{{received.codec}}\t{{sent.codec}}\t{route}\t{{received.loss_percent}}\t{{received.jitter_ms}}\t{{received.mos}}"
        );
        let row = |stream: &Value| {
            format!("{start}\t{}\t{}", filled(&cells, stream), items(&stream["findings"]).count())
        };
        rows.extend(items(&termination["streams"]).map(row));
        rows.extend(items(&termination["streams"]).next().is_none().then_some(start.clone()));
    }
    table(&rows)
}

fn ladder(messages: &Value, in_full: bool) -> Vec<String> {
    let mut lines = Vec::new();
    for message in items(messages) {
        let arrow = if message["direction"] == "sent" { "<--" } else { "-->" };
        lines.push(filled(&format!("  {}  {{peer}} {arrow} {{summary}}", clock(&message["time"])), message));
        let text = message["text"].as_str().filter(|_| in_full).unwrap_or_default();
        lines.extend(text.lines().map(|line| format!("      {}", crate::printable(line))));
    }
    lines
}

const STREAM: [&str; 4] = [
    "  Stream {id}: {medium}, {mode}, {local} <-> {remote}, SRTP {srtp}, route {route} (so far: {routes})",
    "    Received  {received.codec}, {received.packets} packets, {received.lost} lost ({received.loss_percent}%), \
     jitter {received.jitter_ms} ms, MOS {received.mos}",
    "    Sent      {sent.codec}, {sent.packets} packets",
    "    Dropped   {dropped.malformed} malformed, {dropped.foreign} foreign, {dropped.unauthentic} unauthentic, \
     {dropped.late} late, {dropped.excess} excess",
];

const FAR_END: &str =
    "    Far end   reports {sent.lost} lost, jitter {sent.jitter_ms} ms, round trip {round_trip_ms} ms";

pub(super) fn context(context: &Value, in_full: bool) -> Vec<String> {
    let title = if context["has_ended"] == true {
        "Context {id} has ended"
    } else {
        "Context {id}, on worker {worker}"
    };
    let mut lines = vec![filled(title, context)];
    for termination in items(&context["terminations"]) {
        let state = if termination["end"].is_null() { "signals {signals}" } else { "{end}" };
        lines.push(filled(
            &format!("\n{{termination}}, since {{began}} ({}), {state}", span(&termination["seconds"])),
            termination,
        ));
        for stream in items(&termination["streams"]) {
            lines.extend(STREAM.map(|line| filled(line, stream)));
            lines.extend(stream["sent"]["lost"].is_number().then(|| filled(FAR_END, stream)));
            lines.extend(items(&stream["findings"]).map(|finding| format!("    ! {}", plain(finding))));
        }
    }
    let forgotten = if context["messages_forgotten"] == 0 {
        ""
    } else {
        "; {messages_forgotten} after the first are forgotten"
    };
    lines.push(filled(&format!("\nH.248, in UTC (--> is to the MRFP){forgotten}"), context));
    lines.extend(ladder(&context["messages"], in_full));
    lines
}

pub(super) fn refusals(refusals: &Value, in_full: bool) -> Vec<String> {
    let mut lines = Vec::new();
    for refusal in items(refusals) {
        lines.push(filled("{time}  context {context}  error {code}: {cause}", refusal));
        lines.extend(ladder(&refusal["messages"], in_full));
    }
    if lines.is_empty() { vec!["nothing has been refused".into()] } else { lines }
}
