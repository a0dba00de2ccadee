//! An end of an MSRP session, written out by hand.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::Duration;

use super::{eventually, field};

pub(crate) struct Messenger {
    listener: TcpListener,
    pub stream: Option<TcpStream>,
    /// To the far end.
    pub path: String,
    unread: String,
    count: usize,
    /// Every request and response that has come.
    pub frames: Vec<String>,
}

pub(crate) fn header<'a>(frame: &'a str, name: &str) -> &'a str {
    frame.lines().find_map(|line| line.strip_prefix(&format!("{name}: "))).unwrap_or_default()
}

pub(crate) fn body(frame: &str) -> &str {
    frame.split_once("\r\n\r\n").map_or("", |(_, rest)| rest.rsplit_once("\r\n-------").unwrap().0)
}

impl Messenger {
    pub(crate) fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self {
            listener,
            stream: None,
            path: String::new(),
            unread: String::new(),
            count: 0,
            frames: Vec::new(),
        }
    }

    pub(crate) fn uri(&self) -> String {
        format!("msrp://{}/peer;tcp", self.listener.local_addr().unwrap())
    }

    /// With further lines.
    pub(crate) fn sdp(&self, more: &str) -> String {
        let port = self.listener.local_addr().unwrap().port();
        format!(
            "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm=message {port} TCP/MSRP *\na=path:{}\n{more}\n",
            self.uri()
        )
    }

    fn take(&mut self, stream: TcpStream, sdp: &str) {
        stream.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
        (self.stream, self.path, self.unread) = (Some(stream), field(sdp, "a=path:").into(), String::new());
    }

    /// To the first path in some text. Returns the code with which its first request is met.
    pub(crate) fn connect(&mut self, sdp: &str) -> u16 {
        let address: SocketAddr = field(sdp, "a=path:msrp://").split('/').next().unwrap().parse().unwrap();
        self.take(TcpStream::connect(address).unwrap(), sdp);
        self.request("SEND", "Message-ID: hello\r\n", '$');
        self.code()
    }

    /// It answers the first request.
    pub(crate) fn accept(&mut self, sdp: &str) {
        let mut accepted = None;
        eventually(|| {
            accepted = self.listener.accept().ok();
            accepted.is_some()
        });
        self.take(accepted.unwrap().0, sdp);
        assert_eq!(body(&self.answer("200 OK")), "");
    }

    pub(crate) fn write(&self, text: &str) {
        self.stream.as_ref().unwrap().write_all(text.as_bytes()).unwrap();
    }

    /// `rest` is all between its paths and its end-line.
    pub(crate) fn request(&mut self, method: &str, rest: &str, flag: char) {
        self.count += 1;
        let (id, to, from) = (format!("peer{}", self.count), &self.path, self.uri());
        self.write(&format!(
            "MSRP {id} {method}\r\nTo-Path: {to}\r\nFrom-Path: {from}\r\n{rest}-------{id}{flag}\r\n"
        ));
    }

    /// As one chunk.
    pub(crate) fn send(&mut self, kind: &str, text: &str) {
        let rest = format!(
            "Message-ID: m{}\r\nByte-Range: 1-*/{}\r\nContent-Type: {kind}\r\n\r\n{text}\r\n",
            self.count,
            text.len()
        );
        self.request("SEND", &rest, '$');
    }

    /// `None` if the connection has ended.
    pub(crate) fn next(&mut self) -> Option<String> {
        let mut bytes = Vec::new();
        loop {
            let end = self
                .unread
                .split(' ')
                .nth(1)
                .and_then(|id| Some(self.unread.find(&format!("\r\n-------{id}"))? + id.len() + 12));
            if let Some(end) = end.filter(|end| *end <= self.unread.len()) {
                self.frames.push(self.unread.drain(..end).collect());
                return self.frames.last().cloned();
            }
            let mut part = [0; 4096];
            let count = match self.stream.as_ref().unwrap().read(&mut part) {
                Err(error) if error.kind() == std::io::ErrorKind::WouldBlock => panic!("nothing has come"),
                read => read.ok().filter(|count| *count > 0)?,
            };
            bytes.extend(&part[..count]);
            if let Ok(text) = str::from_utf8(&bytes) {
                self.unread += text;
                bytes.clear();
            }
        }
    }

    /// That of the next response.
    #[track_caller]
    pub(crate) fn code(&mut self) -> u16 {
        // A request from the far end may overtake it, and is then left for later.
        let mut requests = String::new();
        loop {
            let frame = self.next().unwrap();
            if let Ok(code) = frame.split([' ', '\r']).nth(2).unwrap().parse() {
                self.unread.insert_str(0, &requests);
                return code;
            }
            requests += &self.frames.pop().unwrap();
        }
    }

    /// Answers the next request, and returns it.
    #[track_caller]
    pub(crate) fn answer(&mut self, status: &str) -> String {
        let frame = self.next().unwrap();
        let (id, to) =
            (frame.split(' ').nth(1).unwrap(), header(&frame, "From-Path").split(' ').next().unwrap());
        self.write(&format!(
            "MSRP {id} {status}\r\nTo-Path: {to}\r\nFrom-Path: {}\r\n-------{id}$\r\n",
            self.uri()
        ));
        frame
    }

    /// The next message, whose chunks must come in order and with the right ranges.
    #[track_caller]
    pub(crate) fn receive(&mut self) -> String {
        let mut text = String::new();
        loop {
            let frame = self.answer("200 OK");
            let range = format!("{}-{}/", text.len() + 1, text.len() + body(&frame).len());
            assert!(
                header(&frame, "Byte-Range").starts_with(&range) && body(&frame).len() <= 2048,
                "{frame}"
            );
            text += body(&frame);
            if frame.ends_with("$\r\n") {
                return text;
            }
        }
    }
}
