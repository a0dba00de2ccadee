//! Messages as the log shows them.

use mrfp_h248::{Body, Descriptor, Message, ParameterValue, Transaction, Value, ber};

use crate::Encoding;

/// Collected keys may be a PIN (H.248.9 9.3.1.1.28). Returns whether there were any.
fn mask_keys(message: &mut Message) -> bool {
    let (Body::Transactions(transactions), mut has_keys) = (&mut message.body, false) else { return false };
    let mut mask = |descriptors: &mut [Descriptor]| {
        for descriptor in descriptors {
            let Descriptor::ObservedEvents(observed) = descriptor else { continue };
            let parameters = observed.events.iter_mut().flat_map(|each| &mut each.event.parameters);
            for parameter in parameters.filter(|parameter| parameter.name == "dc") {
                (parameter.value, has_keys) = (ParameterValue::Is(Value::string("masked")), true);
            }
        }
    };
    for transaction in transactions {
        match transaction {
            Transaction::Request(request) => request
                .actions
                .iter_mut()
                .flat_map(|each| &mut each.commands)
                .for_each(|each| mask(&mut each.descriptors)),
            Transaction::Reply(reply) => {
                let actions = reply.result.iter_mut().flatten();
                actions.flat_map(|each| &mut each.commands).for_each(|each| mask(&mut each.descriptors))
            }
            _ => {}
        }
    }
    has_keys
}

/// A binary message is shown as text, if it can be decoded.
pub(super) fn readable(bytes: &[u8]) -> String {
    let rewritten = mrfp_h248::decode(bytes).ok().and_then(|mut message| {
        (mask_keys(&mut message) || ber::is_binary(bytes)).then(|| Encoding::Compact.encode(&message).ok())?
    });
    String::from_utf8_lossy(rewritten.as_deref().unwrap_or(bytes)).into_owned()
}
