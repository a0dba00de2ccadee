//! Every request, and the way from its XML to that of its response.

use jiff::tz::TimeZone;

use super::{
    Work, boxes, copies, groups, libraries, lists, metadata, notices, reports, rules, service, subscriptions,
    system,
};
use crate::binding::{Field, Inside, Item, Node, Types, is_same_name, structure};
use crate::fault::{Code, Outcome};
use crate::{Account, Cmr};

structure! {
    GenResponse { transaction_id: Option<String>, status_code: String, status_description: Option<String>, error_info: Option<String> }
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Answer {
    pub code: Code,
    pub xml: String,
}

/// A response that has nothing of its own has the attributes of GenResponse, and any other that element.
fn answer<T: Field>(name: &str, transaction_id: Option<String>, outcome: Outcome<(Code, T)>) -> Answer {
    let code = outcome.as_ref().map_or_else(|fault| fault.code, |(code, _)| *code);
    let status = GenResponse {
        transaction_id,
        status_code: format!("{:03}", code as u16),
        status_description: Some(code.description().into()),
        error_info: outcome.as_ref().err().map(ToString::to_string),
    };
    let mut inside = if size_of::<T>() == 0 {
        status.write()
    } else {
        Inside { children: status.write().element("GenResponse"), ..Inside::default() }
    };
    outcome.iter().for_each(|(_, response)| response.put(&mut inside, ""));
    Answer { code, xml: document(&inside, name) }
}

impl Answer {
    /// For what is no request of the standard.
    pub(crate) fn bare(outcome: Outcome) -> Self {
        answer("GenResponse", None, outcome.map(|()| (Code::Success, ())))
    }
}

pub(super) fn document(inside: &Inside, name: &str) -> String {
    format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}\n", inside.element(name))
}

fn response_to(request: &str) -> String {
    request.replace("Req", "Resp")
}

fn read<T: Field>(mut root: Node<'_>) -> Outcome<T> {
    let name = root.name.clone();
    let request = T::take(&mut root, "")?;
    root.finish()
        .map(|()| request)
        .map_err(|fault| if fault.field.is_empty() { fault.within(&name) } else { fault })
}

/// `first` is the status of a response, or the id of a request.
fn declare<First: Field, T: Field>(name: &str, first: &str, elements: &mut String, types: &mut Types) {
    let mut inside = Inside::default();
    First::describe(&mut inside, first, types);
    T::describe(&mut inside, "", types);
    let kind = if size_of::<T>() == 0 { "GenResponse" } else { name };
    *elements += &format!("  <xs:element name=\"{name}\" type=\"{kind}\"/>\n");
    *elements += &if size_of::<T>() == 0 { String::new() } else { inside.complex_type(name) };
}

/// The type of the response is that which `run` returns.
fn declare_pair<Request: Field, Response: Field>(
    name: &str,
    _run: impl AsyncFnOnce(Request, &mut Work<'_>) -> Outcome<Response>,
    elements: &mut String,
    types: &mut Types,
) {
    declare::<Option<String>, Request>(name, "TransactionId", elements, types);
    declare::<GenResponse, Response>(&response_to(name), "GenResponse", elements, types);
}

macro_rules! catalogue {
    (reads { $($reader_module:ident::$reader:ident),* $(,)? } writes { $($writer_module:ident::$writer:ident),* $(,)? }) => {
        catalogue!($((false, $reader_module, $reader))* $((true, $writer_module, $writer))*);
    };
    ($(($writes:literal, $module:ident, $name:ident))*) => {
        impl Cmr {
            /// Runs one request, wholly or not at all.
            pub async fn manage(&self, account: &Account, xml: &[u8]) -> Answer {
                let mut root = match Node::parse(xml, &self.settings.zone) {
                    Ok(root) => root,
                    Err(fault) => return Answer::bare(Err(fault)),
                };
                let id = <Option<String> as Field>::take(&mut root, "TransactionId");
                let (name, echo) = (root.name.clone(), id.clone().unwrap_or_default());
                $(if is_same_name(&name, stringify!($name)) {
                    let running = Box::pin(async {
                        let request = id.and_then(|_| read::<$module::$name>(root))?;
                        let mut work = Work::begin(self, account, stringify!($name), $writes).await?;
                        let response = request.run(&mut work).await?;
                        work.db.commit().await.map(|()| (if work.is_partial { Code::Partial } else { Code::Success }, response))
                    });
                    return answer(&response_to(stringify!($name)), echo, running.await);
                })*
                answer::<()>("GenResponse", echo, Err(Code::Parameter.at(&format!("{name:.64}"), "there is no such request")))
            }
        }

        fn declare_all(elements: &mut String, types: &mut Types) {
            $(declare_pair(stringify!($name), async |request: $module::$name, work: &mut Work<'_>| request.run(work).await, elements, types);)*
        }

        /// Reads any bytes as a request, which must then be written and read again alike.
        pub fn fuzz(bytes: &[u8]) {
            let zone = TimeZone::UTC;
            let Ok(root) = Node::parse(bytes, &zone) else { return };
            $(if is_same_name(&root.name, stringify!($name)) {
                return read::<$module::$name>(root).iter().for_each(check_round_trip);
            })*
        }
    };
}

fn check_round_trip<T: Field>(request: &T) {
    let written = |request: &T| {
        let mut inside = Inside::default();
        request.put(&mut inside, "");
        inside.element("a")
    };
    let (xml, zone) = (written(request), TimeZone::UTC);
    if xml.len() < mrfp_xml::MAX_BYTES {
        assert_eq!(
            Node::parse(xml.as_bytes(), &zone).and_then(read::<T>).as_ref().map(written),
            Ok(xml.clone())
        );
    }
}

catalogue! {
    reads {
        groups::QueryGroupReq, groups::QueryMemberReq,
        lists::GetRscListReq, lists::GetRscInfoReq,
        libraries::QueryPersonalRscLibraryReq,
        rules::QueryRuleReq,
        service::CMRServiceReq,
        metadata::QueryRscMetadataReq,
        boxes::QueryRscBoxReq,
        subscriptions::QuerySvcSubscripReq,
        system::QuerySystemSetReq,
        reports::CMRRscRptReq, reports::CMRSvcMgtRptReq,
    }
    writes {
        groups::CreateGroupReq, groups::UpdateGroupReq, groups::DeleteGroupReq,
        groups::CreateMemberReq, groups::UpdateMemberReq, groups::DeleteMemberReq,
        libraries::SubscribeResourceReq, libraries::GiftResourceReq,
        libraries::UpdatePersonalRscLibReq, libraries::DeletePersonalRscLibReq,
        copies::CopyResourceReq, copies::CopyConfirmReq,
        rules::AddRuleReq, rules::UpdateRuleReq, rules::DeleteRuleReq,
        metadata::CreateRscMetadataReq, metadata::UpdateRscMetadataReq, metadata::DeleteRscMetadataReq,
        boxes::CreateRscBoxReq, boxes::UpdateRscBoxReq, boxes::DeleteRscBoxReq,
        subscriptions::SubSvcReq, subscriptions::UnsubSvcReq, subscriptions::ResumeSvcReq,
        subscriptions::SuspendSvcReq, subscriptions::RenewSvcReq, subscriptions::UpdateSvcReq,
        system::CreateSystemSetReq, system::UpdateSystemSetReq, system::DeleteSystemSetReq,
    }
}

/// The XSD of all messages.
pub fn schema() -> String {
    let (mut elements, mut types) = (String::new(), Types::new());
    declare_all(&mut elements, &mut types);
    declare::<Option<String>, notices::ExpireNotify>(
        "ExpireNotify",
        "TransactionId",
        &mut elements,
        &mut types,
    );
    declare::<GenResponse, ()>("GenResponse", "GenResponse", &mut elements, &mut types);
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<!-- The messages of OMA CMR 1.0, as `mrfp cmr schema` prints them. -->\n\
         <xs:schema xmlns:xs=\"http://www.w3.org/2001/XMLSchema\">\n{elements}{}</xs:schema>\n",
        String::from_iter(types.into_values())
    )
}
