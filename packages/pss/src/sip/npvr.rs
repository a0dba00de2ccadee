//! The messages of network recording (20.1, Annex N).

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use mrfp_mrfc::sip::{Message, Response};

use crate::Pss;
use crate::profile::User;
use crate::refusal::Outcome;
use crate::store::{State, Take};
use crate::xml::{self, DECLARATION, element};

pub(super) const TYPE: &str = "application/3gpp-ims-pss-mbms-npvr+xml";

pub(super) struct Booking {
    program: String,
    service: String,
    starts: Option<Timestamp>,
    length: Duration,
}

pub(super) fn read(document: &[u8]) -> Outcome<Booking> {
    let root = xml::parse(document, "PVR")?;
    let request =
        xml::children(&root, "NPVRRequest").next().ok_or_else(|| root.fault("<PVR> needs <NPVRRequest>"))?;
    Ok(Booking {
        program: xml::text(request, "ProgramID")?.unwrap_or_default().into(),
        service: xml::required(request, "ServiceID")?.into(),
        starts: Some(xml::required(request, "RecordStartTime")?)
            .filter(|it| *it != "0")
            .map(xml::time)
            .transpose()?,
        length: xml::duration(xml::required(request, "RecordDuration")?)?,
    })
}

fn response(fields: Message, [program, service]: [&str; 2], take: Option<&Take>) -> Message {
    let state = take.map_or(State::Error, |take| take.state);
    let elements = [
        element("ProgramID", Some(program).filter(|it| !it.is_empty())),
        element("ServiceID", Some(service)),
        element("RecordStartTime", take.map(|take| format!("{:.3}", take.starts))),
        element("Result", Some(format_args!("Recording {}", state.name()))),
        element("AccessURL", take.map(|take| &take.id).filter(|_| state != State::Error)),
    ];
    let document = format!(
        "{DECLARATION}<PVR xmlns=\"urn:3gpp:npvr:2010:IMS-PSS-MBMS\"><NPVRResponse>{}</NPVRResponse></PVR>\n",
        elements.concat()
    );
    fields.with_body(TYPE, document)
}

impl Pss {
    /// Returns what the user is to be told. The cause of a refusal is in its Warning.
    pub(super) async fn take_booking(
        &self,
        user: &User,
        Booking { program, service, starts, length }: &Booking,
    ) -> Message {
        match self.book(user, [service, program], *starts, *length).await {
            Ok(take) => response(Message::default(), [program, service], Some(&take)),
            Err(refusal) => {
                response(Response::because(refusal.code, refusal).message, [program, service], None)
            }
        }
    }

    pub(crate) async fn tell_of_take(self: Arc<Self>, user: User, program: String, take: Take) {
        self.tell(&user, None, response(Message::default(), [&program, &take.service], Some(&take))).await;
    }
}
