//! The handle by which other threads give orders to a running gateway, and ask about it.

use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::Instant;

use mrfp_h248::ContextId;
use mrfp_library::Library;
use serde::Serialize;
use tokio::sync::{mpsc, oneshot};

use super::{Node, StartError, check_names, check_reach, files};
use crate::control::Gateway;
use crate::{Capture, CaptureError, Operation, Settings};

pub(super) type Errand = Box<dyn FnOnce(&mut Node, Instant) + Send>;

/// Gives orders to a running [`Server`](super::Server). Once that has exited, they do nothing, and each question is
/// answered with `None`. docs/http.md has the form of the answers.
#[derive(Clone)]
pub struct Operator(pub(super) mpsc::UnboundedSender<Errand>);

impl Operator {
    pub fn order(&self, operation: Operation) {
        let _ = self.0.send(Box::new(move |node, now| node.gateway.operate(operation, now)));
    }

    /// From now on, each termination that ends is described in one line of JSON.
    pub fn record_calls(&self, records: Option<SyncSender<String>>) {
        let _ = self.0.send(Box::new(move |node, _| node.gateway.record_calls(records)));
    }

    async fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&mut Gateway, Instant) -> T + Send + 'static,
    ) -> Option<T> {
        self.ask_node(|node, now| question(&mut node.gateway, now)).await
    }

    async fn ask_node<T: Send + 'static>(
        &self,
        question: impl FnOnce(&mut Node, Instant) -> T + Send + 'static,
    ) -> Option<T> {
        let (sender, answer) = oneshot::channel();
        self.0.send(Box::new(move |node, now| _ = sender.send(question(node, now)))).ok()?;
        answer.await.ok()
    }

    /// Makes a standby bind its addresses, and go on with the calls that Redis has. Any other node stays as it is.
    pub async fn take_over(&self) -> Option<Result<(), StartError>> {
        self.ask_node(|node, _| node.take_over()).await
    }

    /// Leaves the calls to another node, without a word to the controller or the phones.
    pub async fn step_down(&self) -> Option<()> {
        let step_down = |node: &mut Node, now| {
            node.checkpoint(now);
            node.gateway.status.deposed.set(node.network.is_some().into());
        };
        self.ask_node(step_down).await
    }

    /// Brings the journal up to this moment, so that the next process skips as little as it can.
    pub async fn checkpoint(&self) -> Option<()> {
        self.ask_node(Node::checkpoint).await
    }

    /// Changes all that can change while calls go on, or after an error nothing.
    pub async fn reload(&self, settings: Settings) -> Result<(), StartError> {
        let present = self.ask(|gateway, _| (Arc::clone(&gateway.settings), Arc::clone(&gateway.library)));
        let Some((running, library)) = present.await else { return Ok(()) };
        let settings = settings.reloaded(&running);
        check_reach(&settings).and_then(|()| check_names(&settings))?;
        let library = files::reopen_library(library, &running, &settings)?;
        self.ask(move |gateway, now| gateway.reconfigure(settings, library, now)).await;
        Ok(())
    }

    pub async fn library(&self) -> Option<Arc<Library>> {
        self.ask(|gateway, _| Arc::clone(&gateway.library)).await
    }

    /// The state of service, and of the link to the controller.
    pub async fn overview(&self) -> Option<impl Serialize + use<>> {
        self.ask(|gateway, now| gateway.overview(now)).await
    }

    /// The first contexts whose ids are above one.
    pub async fn contexts(&self, after: u32, limit: usize) -> Option<impl Serialize + use<>> {
        self.ask(move |gateway, now| gateway.view_contexts(ContextId(after), limit, now)).await
    }

    /// Those that have ended lately, the latest first.
    pub async fn ended_contexts(&self) -> Option<impl Serialize + use<>> {
        self.ask(|gateway, now| gateway.view_ended(now)).await
    }

    /// With its messages. Context 0 has those about the gateway as a whole.
    pub async fn context(&self, id: u32) -> Option<impl Serialize + use<>> {
        self.ask(move |gateway, now| gateway.view_context(ContextId(id), now)).await?
    }

    /// The requests that were refused lately, and the messages that were malformed.
    pub async fn refusals(&self) -> Option<impl Serialize + use<>> {
        self.ask(|gateway, _| gateway.view_refusals()).await
    }

    /// With no id, of the next context that begins.
    pub async fn capture(&self, id: Option<u32>) -> Option<Result<Capture, CaptureError>> {
        self.ask(move |gateway, now| gateway.capture(id.map(ContextId), now)).await
    }
}
