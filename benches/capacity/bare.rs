//! The floor: epoll, one `recv` and one connected `send` for each packet, and no RTP at all.

use std::mem::MaybeUninit;
use std::net::{Ipv4Addr, UdpSocket};

use anyhow::{Context, Result};
use mrfp_load::{Party, Plan};
use rustix::event::epoll::{self, CreateFlags, EventData, EventFlags};

use crate::peer::{Control, Peer, control_socket, exchange, real_time};

/// The argument with which this program is the relay.
pub(crate) const ROLE: &str = "--bare-relay";
const CONTROL: u64 = u64::MAX;

/// A request names the ports of the phones, and its reply those of the relay. It has no way to end a call.
pub(crate) fn serve(address: &str) -> Result<()> {
    mrfp_engine::raise_open_file_limit();
    let (poll, control) = (epoll::create(CreateFlags::empty())?, UdpSocket::bind(address)?);
    epoll::add(&poll, &control, EventData::new_u64(CONTROL), EventFlags::IN)?;
    let (mut legs, mut buffer, mut events) =
        (Vec::<UdpSocket>::new(), [0; 2048], [MaybeUninit::uninit(); 128]);
    loop {
        for leg in epoll::wait(&poll, &mut events, None)?.0.iter().map(|event| event.data.u64()) {
            if leg != CONTROL {
                let _ = legs[leg as usize]
                    .recv(&mut buffer)
                    .and_then(|length| legs[leg as usize ^ 1].send(&buffer[..length]));
                continue;
            }
            let ((length, controller), mut reply) = (control.recv_from(&mut buffer)?, String::new());
            for port in str::from_utf8(&buffer[..length])?.split_whitespace() {
                let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
                socket.connect((Ipv4Addr::LOCALHOST, port.parse()?))?;
                socket.set_nonblocking(true)?;
                epoll::add(&poll, &socket, EventData::new_u64(legs.len() as u64), EventFlags::IN)?;
                reply += &format!("{} ", socket.local_addr()?.port());
                legs.push(socket);
            }
            control.send_to(reply.as_bytes(), controller)?;
        }
    }
}

pub(crate) struct Bare(UdpSocket);

pub(crate) fn start(plan: &Plan) -> Result<Peer<Bare>> {
    let (socket, address) = control_socket()?;
    let mut command = real_time(std::env::current_exe()?);
    Peer::start(plan, command.args([ROLE, &address.to_string()]), || {
        exchange(&socket, " ").and_then(|_| Ok(Bare(socket.try_clone()?)))
    })
}

impl Control for Bare {
    fn open(&mut self, _: u32, parties: &[Party]) -> Result<Vec<u16>> {
        let ports: String = parties.iter().map(|party| format!("{} ", party.address.port())).collect();
        exchange(&self.0, &ports)?.split_whitespace().map(|port| port.parse().context("no port")).collect()
    }

    fn close(&mut self, _: u32) -> Result<()> {
        Ok(())
    }
}
