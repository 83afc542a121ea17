//! The server, as clients on loopback find it.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use meterwatch_serve::{Address, Metric, Server, Site};

/// Shorter than the server's own limits, so an answer within it has not waited for those.
const PATIENCE: Duration = Duration::from_secs(8);

/// Its page is whatever the function gives.
struct Sample<F>(F);

impl<F: Fn() -> String + Send + Sync + 'static> Site for Sample<F> {
    fn page(&self) -> String {
        self.0()
    }

    fn status(&self) -> Option<String> {
        None
    }

    fn metrics(&self) -> Vec<Metric> {
        vec![
            Metric::counter("things_total", "One\\two\nthree.", 12_345_678_901),
            Metric::gauge("limit", "None.", f64::INFINITY),
        ]
    }
}

fn start(page: impl Fn() -> String + Send + Sync + 'static) -> Server {
    Server::start(&"0".parse().unwrap(), Sample(page)).unwrap()
}

fn send(address: SocketAddr, request: &str) -> TcpStream {
    let mut client = TcpStream::connect(address).unwrap();
    client.set_read_timeout(Some(PATIENCE)).unwrap();
    client.set_write_timeout(Some(PATIENCE)).unwrap();
    // The server may refuse it before it is all sent.
    _ = client.write_all(request.as_bytes());
    client
}

/// What came before the connection was closed or reset.
fn answer(mut client: TcpStream) -> String {
    let mut bytes = Vec::new();
    _ = client.read_to_end(&mut bytes);
    String::from_utf8(bytes).unwrap()
}

fn request(path: &str) -> String {
    format!("GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n")
}

fn get(server: &Server, path: &str) -> String {
    answer(send(server.address(), &request(path)))
}

#[track_caller]
fn assert_code(answer: &str, code: u16) {
    assert_eq!(answer.get(9..12), Some(&*code.to_string()), "{answer}");
}

#[test]
fn each_route_gives_its_own_kind_of_answer() {
    let server = start(|| "<p>Hello".into());
    assert!(server.is_loopback());
    let page = get(&server, "/?from=bookmark");
    assert!(page.contains("text/html; charset=utf-8") && page.ends_with("\r\n\r\n<p>Hello"));
    assert!(page.contains("cache-control: no-store"));
    assert!(get(&server, "/live.js").contains("text/javascript"));
    assert_code(&get(&server, "/status"), 503);
    for path in ["/status/", "/../etc/passwd", "//"] {
        assert_code(&get(&server, path), 404);
    }
    assert!(get(&server, "/metrics").ends_with(
        "# HELP things_total One\\\\two\\nthree.\n# TYPE things_total counter\n\
         things_total 12345678901\n# HELP limit None.\n# TYPE limit gauge\nlimit +Inf\n"
    ));
}

#[test]
fn it_only_reads() {
    let server = start(|| "<p>Hello".into());
    let ask = |method: &str| {
        let request = request("/").replace("GET", method);
        answer(send(server.address(), &request))
    };
    assert!(ask("HEAD").contains("content-length: 8") && ask("HEAD").ends_with("\r\n\r\n"));
    for method in ["POST", "PUT", "DELETE", "OPTIONS"] {
        assert_code(&ask(method), 405);
    }
}

#[test]
fn on_loopback_a_foreign_host_is_refused() {
    let server = start(|| "secret".into());
    let ask = |request: &str| answer(send(server.address(), request));
    let as_host = |host: &str| ask(&request("/").replace("localhost", host));
    for host in ["LocalHost:9", "127.0.0.1", "127.0.0.2:80", "[::1]:8080"] {
        assert_code(&as_host(host), 200);
    }
    for host in [
        "grid.invalid",
        "localhost.grid.invalid",
        "127.0.0.1.grid.invalid:80",
        "grid.invalid@localhost",
        "192.0.2.1",
        "localhost\r\nHost: grid.invalid",
        "",
    ] {
        assert_code(&as_host(host), 403);
    }
    assert_code(&ask(&request("http://grid.invalid/")), 403);
    assert_code(&ask("GET / HTTP/1.0\r\n\r\n"), 200);
}

#[test]
fn silent_slow_and_oversized_requests_hold_up_nobody() {
    // More than any socket's buffers hold.
    let server = start(|| "x".repeat(16 << 20));
    let address = server.address();
    let mut idlers = vec![send(address, &request("/"))];
    // More than the server keeps open, and few enough for a small limit on descriptors.
    for count in 0..140 {
        idlers.push(send(address, ["", "GET / HT"][count % 2]));
    }
    let promise = "POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99999999999\r\n\r\n";
    assert_code(&answer(send(address, promise)), 405);
    let endless = format!("GET / HTTP/1.1\r\nCookie: {}", "x".repeat(200_000));
    assert_code(&answer(send(address, &endless)), 431);
    assert_code(&answer(send(address, "\x16\x03\x01 hello\r\n\r\n")), 400);
    assert_code(&get(&server, "/metrics"), 200);

    // The first that was silent has made room, and the one that asked has been waited for.
    assert_eq!(idlers[1].read(&mut [0]).unwrap(), 0);
    assert!(answer(idlers.swap_remove(0)).len() > 16 << 20);
}

#[test]
fn a_slow_page_holds_up_no_other_route_and_is_made_once_for_all_who_wait() {
    let (release, released) = mpsc::channel();
    let released: Mutex<Receiver<()>> = Mutex::new(released);
    let made = Arc::new(AtomicU32::new(0));
    let counter = made.clone();
    let server = start(move || {
        counter.fetch_add(1, Ordering::Relaxed);
        _ = released.lock().unwrap().recv_timeout(2 * PATIENCE);
        "done".into()
    });
    let waiting = [(); 5].map(|()| send(server.address(), &request("/")));
    assert_code(&get(&server, "/metrics"), 200);
    // So that the page is worth keeping, for any request that is read late.
    std::thread::sleep(Duration::from_millis(200));
    release.send(()).unwrap();
    for client in waiting {
        assert!(answer(client).ends_with("done"));
    }
    assert_eq!(made.load(Ordering::Relaxed), 1);
}

#[test]
fn a_page_that_panics_fails_only_its_request() {
    let server = start(|| panic!("on purpose"));
    assert_code(&get(&server, "/"), 500);
    assert_code(&get(&server, "/metrics"), 200);
}

#[test]
fn a_port_is_refused_while_it_is_in_use_and_is_freed_with_its_server() {
    let first = start(String::new);
    let address: Address = first.address().to_string().parse().unwrap();
    let error = Server::start(&address, Sample(String::new)).unwrap_err();
    assert!(error.to_string().contains(&format!("listen on {address}")));
    drop(first);
    assert!(Server::start(&address, Sample(String::new)).is_ok());
}

#[test]
fn an_address_needs_a_port_and_a_whole_host_or_none() {
    for text in [
        "",
        ":8080",
        "65536",
        "-1",
        "::1:80",
        "a b:80",
        "http://a:80",
        "a:80:80",
    ] {
        assert!(text.parse::<Address>().is_err(), "{text}");
    }
}
