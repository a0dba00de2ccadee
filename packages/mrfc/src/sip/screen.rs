//! From bytes to a message that the transaction layer can take, or else to a refusal that needs no state.

use std::net::SocketAddr;

use rsipstack::sip::{self, HasHeaders, Host, HostWithPort, Method, SipMessage, StatusCode};
use rsipstack::transaction::key::{TransactionKey, TransactionRole};

use super::address::{Uri, head, parameter, split, uri_of};
use super::{Message, Response};

pub(super) const MAX_BYTES: usize = 65_535;
const MAX_FIELDS: usize = 256;
const ECHOED: [&str; 9] = ["Via", "v", "From", "f", "To", "t", "Call-ID", "i", "CSeq"];

/// rsipstack would escape a user again, and cut one that has parameters.
pub(super) fn verbatim(uri: &str) -> sip::Uri {
    sip::Uri {
        host_with_port: HostWithPort { host: Host::Domain(uri.into()), port: None },
        ..sip::Uri::default()
    }
}

fn head_length(bytes: &[u8]) -> Option<usize> {
    memchr::memmem::find(bytes, b"\r\n\r\n").map(|at| at + 4)
}

fn lines(head: &str) -> impl Iterator<Item = (&str, &str)> {
    head.lines()
        .skip(1)
        .filter_map(|line| line.split_once(':'))
        .map(|(name, value)| (name.trim_end(), value.trim()))
}

fn content_length(head: &str) -> Option<Result<usize, Response>> {
    let (_, value) = lines(head)
        .find(|(name, _)| ["Content-Length", "l"].iter().any(|own| own.eq_ignore_ascii_case(name)))?;
    Some(value.parse().map_err(|_| Response::because(400, "Content-Length is not a number")))
}

/// The length of the first message on a connection, once its fields are there.
pub(super) fn length(bytes: &[u8]) -> Result<Option<usize>, Response> {
    let too_large = || Response::because(513, "a message has at most 65535 bytes");
    let Some(head) = head_length(bytes) else {
        return if bytes.len() > MAX_BYTES { Err(too_large()) } else { Ok(None) };
    };
    let body = content_length(&String::from_utf8_lossy(&bytes[..head]));
    let body = body
        .unwrap_or_else(|| Err(Response::because(400, "a message on a connection needs Content-Length")))?;
    head.checked_add(body).filter(|length| *length <= MAX_BYTES).map(Some).ok_or_else(too_large)
}

/// `None` for what must not be answered, or cannot be.
pub(super) fn refusal(bytes: &[u8], response: &Response) -> Option<Vec<u8>> {
    let head = String::from_utf8_lossy(&bytes[..head_length(bytes).unwrap_or(bytes.len())]);
    let is = |name: &str, names: &[&str]| names.iter().any(|own| own.eq_ignore_ascii_case(name));
    if head.starts_with("SIP/")
        || head.starts_with("ACK ")
        || !lines(&head).any(|(name, _)| is(name, &ECHOED[..2]))
    {
        return None;
    }
    let echo = lines(&head).filter(|(name, _)| is(name, &ECHOED)).take(MAX_FIELDS).fold(
        Message::default(),
        |echo, (name, value)| {
            let needs_tag = is(name, &["To", "t"]) && parameter(value, "tag").is_none();
            echo.with(name, format_args!("{value}{}", if needs_tag { ";tag=0" } else { "" }))
        },
    );
    let (status, fields) =
        (StatusCode::from(response.code), echo.followed_by(response.message.clone()).headers());
    Some(format!("SIP/2.0 {} {}\r\n{fields}\r\n", response.code, status.text()).into_bytes())
}

/// The port in the first Via, and whether that asks for responses to the port that it came from instead (RFC 3581).
pub(super) fn via_port(bytes: &[u8]) -> Option<(u16, bool)> {
    let text = String::from_utf8_lossy(bytes);
    let (_, line) =
        lines(&text).find(|(name, _)| ECHOED[..2].iter().any(|own| own.eq_ignore_ascii_case(name)))?;
    let top = split(line, ',').next()?;
    let port = Uri::read(&format!("sip:{}", head(top).split_whitespace().last()?))?.port;
    Some((
        port.unwrap_or(if head(top).contains("/TLS") { 5061 } else { 5060 }),
        parameter(top, "rport").is_some(),
    ))
}

/// Says in the first Via where the request came from (RFC 3261 18.2.1, RFC 3581), whatever the sender has put there.
fn stamped(line: &str, from: SocketAddr) -> Option<String> {
    let mut vias = split(line, ',');
    let (top, is_ours) = (vias.next()?, |part: &&str| {
        ["received", "rport", "maddr"].iter().any(|name| part.to_ascii_lowercase().starts_with(name))
    });
    let mut parts = Vec::from_iter(split(top, ';').filter(|part| !is_ours(part)).map(String::from));
    parts.push(format!("received={}", from.ip()));
    parts.extend(parameter(top, "rport").map(|_| format!("rport={}", from.port())));
    Some(vias.fold(parts.join(";"), |line, via| line + ", " + via))
}

fn check(request: &sip::Request) -> Result<(), &'static str> {
    let message = Message::read(&request.headers, &[]);
    if ["From", "To", "Call-ID", "CSeq"]
        .iter()
        .any(|name| message.fields(name).filter(|it| !it.is_empty()).count() != 1)
    {
        return Err("a request has one each of From, To, Call-ID and CSeq");
    }
    let method =
        message.field("CSeq").and_then(|value| value.split_whitespace().nth(1)?.parse::<Method>().ok());
    if message.number("CSeq").is_none() || method != Some(request.method) {
        return Err("CSeq is not a number and the request's method");
    }
    let mut addresses =
        ["From", "To", "Contact", "Record-Route", "Route"].into_iter().flat_map(|name| message.list(name));
    if addresses.any(|value| head(value) != "*" && Uri::read(uri_of(value)).is_none()) {
        return Err("an address is malformed");
    }
    TransactionKey::from_request(request, TransactionRole::Server)
        .map(drop)
        .map_err(|_| "Via is malformed, or From has no tag")
}

pub(super) fn read(bytes: &[u8], from: SocketAddr) -> Result<SipMessage, Response> {
    let bad = |cause: &str| Response::because(400, cause);
    let (head, rest) = bytes.split_at(head_length(bytes).ok_or_else(|| bad("the fields do not end"))?);
    let head = String::from_utf8_lossy(head);
    let body = rest
        .get(..content_length(&head).unwrap_or(Ok(rest.len()))?)
        .ok_or_else(|| bad("the body is cut short"))?;
    let (start, fields) = head.split_once("\r\n").unwrap_or_default();
    if fields.lines().count() > MAX_FIELDS
        || fields
            .lines()
            .any(|line| !line.is_empty() && !line.contains(':') && !line.starts_with([' ', '\t']))
    {
        return Err(bad("a line is no field, or there are more than 256"));
    }
    let (start, uri) = match Vec::from_iter(start.split(' '))[..] {
        ["SIP/2.0", ..] => (start.into(), ""),
        [method, _, "SIP/2.0"] if method.parse::<Method>().is_err() => return Err(Response::new(501)),
        [method, uri, "SIP/2.0"] => match Uri::read(uri) {
            Some(read) if ["sip", "sips", "tel"].iter().any(|scheme| read.has_scheme(scheme)) => {
                (format!("{method} sip:a SIP/2.0"), uri)
            }
            Some(_) => return Err(Response::new(416)),
            None => return Err(bad("the Request-URI is malformed")),
        },
        [_, _, version] if version.starts_with("SIP/") => return Err(Response::new(505)),
        _ => return Err(bad("the first line is malformed")),
    };
    let mut message =
        SipMessage::try_from(format!("{start}\r\n{fields}").as_bytes()).map_err(|_| bad("it is not SIP"))?;
    if !uri.is_empty() {
        let via = message.headers_mut().iter_mut().find(|field| matches!(field, sip::Header::Via(_)));
        let via = via.ok_or_else(|| bad("it has no Via"))?;
        *via =
            sip::headers::make_header("Via", stamped(via.value(), from).ok_or_else(|| bad("Via is empty"))?);
    }
    match &mut message {
        SipMessage::Request(request) => {
            (request.uri, request.body) = (verbatim(uri), body.into());
            check(request).map_err(bad)?;
        }
        SipMessage::Response(response) => response.body = body.into(),
    }
    Ok(message)
}

/// Reads any bytes in every way that the agent would.
pub fn fuzz(bytes: &[u8]) {
    let _ = (length(bytes), via_port(bytes));
    match read(bytes, ([127, 0, 0, 1], 5060).into()) {
        Ok(
            SipMessage::Request(sip::Request { headers, body, .. })
            | SipMessage::Response(sip::Response { headers, body, .. }),
        ) => {
            let message = Message::read(&headers, &body);
            let _ = (message.sdp(), message.tag("To"));
            for uri in message.list("Refer-To").filter_map(|it| Uri::read(uri_of(it))) {
                assert!(!uri.as_target().contains(['\r', '\n', '>']));
            }
        }
        Err(response) => {
            assert!(refusal(bytes, &response).is_none_or(|it| head_length(&it) == Some(it.len())))
        }
    }
}
