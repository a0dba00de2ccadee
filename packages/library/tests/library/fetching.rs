use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use mrfp_library::{Error, Host, Library, Reference};

use crate::frames;

struct Server {
    address: SocketAddr,
    /// The head of each request, in lower case.
    requests: Arc<Mutex<Vec<String>>>,
}

/// `answer` gives the status with any headers, and the frames of A-law in the body. With no status, it
/// closes the connection.
fn serve(answer: impl Fn(&str) -> (String, usize) + Send + 'static) -> Server {
    let (listener, requests) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Vec<_>>>::default());
    let server = Server { address: listener.local_addr().unwrap(), requests: Arc::clone(&requests) };
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let head =
                lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join("\n").to_lowercase();
            let (status, frames) = answer(&head);
            requests.lock().unwrap().push(head);
            let (length, body) = (160 * frames, "*".repeat(160 * frames));
            if status == "hang" {
                // Until the client gives up.
                let _ = stream.peek(&mut [0]);
            } else if !status.is_empty() {
                let _ = write!(
                    stream,
                    "HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}"
                );
            }
        }
    });
    server
}

fn library_for(server: &Server) -> Library {
    Library::open([]).unwrap().with_hosts(vec![server.address.to_string().parse().unwrap()])
}

#[test]
fn only_the_named_hosts_are_asked_also_after_a_redirect() {
    let stranger = serve(|_| ("200 OK".into(), 1));
    let server = serve(move |head| match head.split(' ').nth(1).unwrap() {
        "/a/near" => ("302 Found\r\nLocation: b.al?x=1".into(), 0),
        "/a/b.al?x=1" => ("200 OK".into(), 7),
        "/far" => (format!("307 Moved\r\nLocation: http://{}/b.al", stranger.address), 0),
        "/local" => ("301 Moved\r\nLocation: file://welcome.wav".into(), 0),
        "/round" => ("302 Found\r\nLocation: /round".into(), 0),
        "/broken" => ("500 Sorry".into(), 0),
        _ => ("404 Not Found".into(), 0),
    });
    let (library, ours) = (library_for(&server), server.address);
    assert_eq!(frames(&library, &format!("http://{ours}/a/near"), None), Ok(7));
    assert_eq!(frames(&library, &format!("http://{ours}/lost"), None), Err(Error::NotFound));
    for (url, says) in [
        (format!("http://{}/b.al", stranger.address), "not one of the media hosts"),
        (format!("http://{ours}@{}/b.al", stranger.address), "only a host and a port"),
        (format!("http://{ours}/far"), "not one of the media hosts"),
        (format!("http://{ours}/local"), "weaker"),
        (format!("http://{ours}/round"), "five times"),
        (format!("http://{ours}/broken"), "500"),
    ] {
        let error = frames(&library, &url, None).unwrap_err();
        assert!(matches!(&error, Error::Unreachable(cause) if cause.contains(says)), "{url}: {error}");
    }
    assert!(stranger.requests.lock().unwrap().is_empty());
}

#[test]
fn a_copy_is_used_while_it_is_fresh_or_unchanged_or_its_server_is_down() {
    let answers =
        ["200 OK\r\nETag: \"a\"\r\nCache-Control: public, max-age=60", "304 Same", "", "hang", "200 OK"];
    let answers = Mutex::new(answers.map(String::from).into_iter().zip([1, 0, 0, 0, 2]));
    let server = serve(move |_| answers.lock().unwrap().next().unwrap());
    let (library, now) = (library_for(&server), Instant::now());
    let reference = Reference::new(&format!("http://{}/a.al", server.address), None).unwrap();
    let first = library.load(&reference, now).unwrap().id();
    let is_fresh = |seconds| library.at_hand(&reference, now + Duration::from_secs(seconds)).is_some();
    assert_eq!([is_fresh(59), is_fresh(70)], [true, false]);
    assert_eq!([(); 3].map(|()| library.load(&reference, now).unwrap().id()), [first; 3]);
    assert_eq!(library.load(&reference, now).unwrap().frames(), 2);
    assert!(server.requests.lock().unwrap()[1].contains("if-none-match: \"a\""));
}

#[test]
fn a_host_is_a_name_and_perhaps_a_port() {
    assert!(
        ["Prompts.example.net", "[::1]:8080", " 192.0.2.7:80"]
            .iter()
            .all(|text| text.parse::<Host>().is_ok())
    );
    assert!(["", "*", "http://a", "a/b", "u@a", "a:99999"].iter().all(|text| text.parse::<Host>().is_err()));
}
