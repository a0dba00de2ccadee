//! Which MRFP gets a new call.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_h248::{Command, ContextId};
use mrfp_link::Network;
use tokio::sync::watch;

use super::exchange::Exchange;
use super::member::Member;
use super::{Error, Leg, Room, Settings, Standing};

/// Out of service, not registered, and out of resources.
const NO_ROOM: [Option<u16>; 3] = [Some(503), Some(505), Some(510)];
/// For an MRFP that has refused a call as one of those.
const REST: Duration = Duration::from_millis(500);

/// The MRFPs of one controller. It serves them until its last clone, and the last room, is dropped.
#[derive(Clone)]
pub struct Pool {
    address: SocketAddr,
    members: watch::Receiver<Vec<Arc<Member>>>,
}

impl Pool {
    /// It must be called within a Tokio runtime.
    pub fn start(settings: Settings) -> io::Result<Self> {
        let (network, address) = Network::open(settings.transport, settings.listen, false)?;
        let (roster, members) = watch::channel(Vec::new());
        tokio::spawn(Exchange::run(Settings { listen: address, ..settings }, network, roster));
        Ok(Self { address, members })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Those that have been audited.
    pub fn standings(&self) -> Vec<Standing> {
        let members = self.members.borrow();
        members.iter().filter(|member| member.state().is_ready).map(|member| member.standing()).collect()
    }

    /// Whether any MRFP takes new calls.
    pub fn has_room(&self) -> bool {
        self.members.borrow().iter().any(|member| member.state().takes_calls(Instant::now()))
    }

    /// Waits until an MRFP has joined.
    pub async fn ready(&self) {
        let _ = self
            .members
            .clone()
            .wait_for(|members| members.iter().any(|member| member.state().is_ready))
            .await;
    }

    /// An empty one, which costs nothing.
    pub fn room(&self) -> Room {
        Room::new(self.clone(), None)
    }

    /// Likewise, on the MRFP of a leg.
    pub fn room_beside(&self, leg: &Leg) -> Room {
        Room::new(self.clone(), Some(Arc::clone(&leg.termination.member)))
    }

    /// The one with the least load for its size. One that is congested is passed over as often as it has asked.
    fn choose(&self, tried: &[Arc<Member>]) -> Option<Arc<Member>> {
        let (members, now) = (self.members.borrow(), Instant::now());
        let untried = members.iter().filter(|member| !tried.iter().any(|other| Arc::ptr_eq(member, other)));
        let loads = untried.filter_map(|member| {
            let state = member.state();
            (state.takes_calls(now) && fastrand::u8(..100) >= state.reduction).then(|| (state.load(), member))
        });
        loads.min_by(|one, other| one.0.total_cmp(&other.0)).map(|(_, member)| Arc::clone(member))
    }

    pub(super) async fn place(&self, add: &Command) -> Result<Leg, Error> {
        let mut tried = Vec::new();
        while let Some(member) = self.choose(&tried) {
            match Leg::add(Arc::clone(&member), ContextId::CHOOSE, add.clone()).await {
                Err(error) if error == Error::Lost || NO_ROOM.contains(&error.code()) => {
                    member.state().rests_until = Instant::now() + REST;
                    tried.push(member);
                }
                other => return other,
            }
        }
        Err(Error::Full)
    }
}
