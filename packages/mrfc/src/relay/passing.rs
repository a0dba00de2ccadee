//! What goes from one side of a back-to-back agent to the other.

use crate::sip::{End, Message, Response};

/// These belong to one dialog or one hop.
#[rustfmt::skip]
const OWN: [&str; 21] = [
    "Via", "From", "To", "Call-ID", "CSeq", "Contact", "Route", "Record-Route", "Max-Forwards", "Content-Length", "Allow",
    "Supported", "Require", "Proxy-Require", "RSeq", "RAck", "Session-Expires", "Min-SE", "User-Agent", "Server", "Timestamp",
];

/// The fields that are meant for the other end, with the body.
pub fn with_body(message: &Message) -> Message {
    message.clone().without(&OWN)
}

/// Likewise with none.
pub fn fields(message: &Message) -> Message {
    let mut fields = with_body(message).without(&[
        "Content-Type",
        "Content-Disposition",
        "Content-Encoding",
        "Content-ID",
    ]);
    fields.body.clear();
    fields
}

/// How one side learns why the other has ended.
pub fn verdict(end: &End) -> Option<Response> {
    let Response { code, message } = match end {
        End::Refused(response) => response,
        End::HungUp(bye) => {
            return bye.field("Reason").map(|_| Response {
                code: 480,
                message: Message::default().with_those_of(bye, &["Reason"]),
            });
        }
        End::Closed => return Some(Response::new(500)),
        _ => return None,
    };
    let passed = Message::default().with_those_of(message, &["Reason", "Warning"]);
    // The caller cannot meet a challenge to our request, and must not take us to be out of service.
    Some(match code {
        300..=399 => Response { code: *code, message: passed.with_those_of(message, &["Contact"]) },
        401 | 407 => Response { code: 403, message: passed },
        420..=423 | 503 => Response { code: 500, message: passed },
        _ => Response { code: *code, message: passed.with_those_of(message, &["Retry-After"]) },
    })
}
