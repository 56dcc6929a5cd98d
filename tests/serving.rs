//! `serve` as a server: whom it hears, and what no request can make it do.

mod common;
use common::*;
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(120);
const NO_TIME_OUT: &str = "3600";

struct Server {
    process: Child,
    /// `127.0.0.1:PORT`.
    host: String,
    log: Receiver<String>,
}

impl Server {
    fn start(timeout: &str, folder: &str) -> Server {
        let mut process = Command::new(BINARY)
            .args(["serve", "-v", "--port", "0", "--timeout", timeout])
            .current_dir(folder)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let first = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let host = first.strip_prefix("http://").unwrap().trim_end_matches('/').to_owned();
        let lines = BufReader::new(process.stderr.take().unwrap()).lines().map_while(Result::ok);
        let (sender, log) = mpsc::channel();
        std::thread::spawn(move || lines.for_each(|line| drop(sender.send(line))));
        Server { process, host, log }
    }

    fn send(&self, bytes: &str) -> TcpStream {
        let mut stream = TcpStream::connect(&self.host).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(bytes.as_bytes()).unwrap();
        stream
    }

    /// `start` is the method and the path.
    fn head(&self, start: &str, headers: &str) -> String {
        format!("{start} HTTP/1.1\r\nHost: {}\r\nConnection: close\r\n{headers}\r\n", self.host)
    }

    fn post(&self, path: &str, body: &str) -> TcpStream {
        let length = format!("Content-Length: {}\r\n", body.len());
        self.send(&(self.head(&format!("POST {path}"), &length) + body))
    }

    fn ask(&self, path: &str, question: Value) -> Value {
        let response = response(self.post(path, &question.to_string()));
        serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).expect(&response)
    }

    #[track_caller]
    fn answers(&self, question: Value, words: &str) {
        let reply = self.ask("/explain", question);
        assert!(reply["answer"].as_str().unwrap().contains(words), "no {words:?} in {reply}");
    }

    fn still_works(&self) {
        self.answers(json!({ "test": litmus("MP") }), "data-verdict=\"allowed\"");
    }

    fn logs(&self, words: &str) {
        while !self.log.recv_timeout(PATIENCE).expect(words).contains(words) {}
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

fn response(mut stream: TcpStream) -> String {
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    text
}

/// Reads no further, since a server that hangs up on an unread request resets the connection.
fn status(stream: TcpStream) -> u16 {
    let line = BufReader::new(stream).lines().next().unwrap().unwrap();
    line.split(' ').nth(1).unwrap().parse().unwrap()
}

#[test]
fn a_kernel_test_is_answered_under_its_own_model() {
    let server = Server::start(NO_TIME_OUT, ROOT);
    let test = litmus("kernel/RCU+free");
    assert_eq!(server.ask("/explain", json!({ "test": test }))["model"]["name"], "lkmm");
    server.answers(json!({ "test": test }), "can span a whole grace period");
    server.answers(json!({ "test": test, "without": ["rcu"] }), "data-verdict=\"allowed\"");
    server.answers(json!({ "test": litmus("kernel/MP+plain+race") }), "is a plain store");
}

#[test]
fn a_gpu_test_is_answered_with_its_groups() {
    let server = Server::start(NO_TIME_OUT, ROOT);
    let question = json!({ "test": litmus("vulkan/MP+workgroup") });
    server.answers(question.clone(), "releases at workgroup scope, and P1 is in another workgroup");
    server.answers(question, ">workgroup 1</text>");
}

#[test]
fn it_prints_its_address_and_says_if_the_port_is_taken() {
    let server = Server::start(NO_TIME_OUT, ROOT);
    let port = server.host.strip_prefix("127.0.0.1:").unwrap();
    run(&format!("serve --port {port}")).exits(2).says("cannot listen").says("--port 0");
    let page = response(server.send(&server.head("GET /", "")));
    assert!(page.contains("content-security-policy: default-src 'none'; script-src 'sha256-"));
    assert!(page.contains("frame-ancestors 'none'") && !page.contains("unsafe-"));
}

#[test]
fn only_its_own_host_and_origin_are_heard() {
    let server = Server::start(NO_TIME_OUT, ROOT);
    let own = &server.host;
    let named = own.replace("127.0.0.1", "localhost");
    let other = own.replace("127.0.0.1", "127.0.0.1.example");
    for (headers, expected) in [
        (format!("Host: {own}\r\nOrigin: http://{own}\r\n"), 200),
        (format!("Host: {named}\r\nOrigin: http://{named}\r\n"), 200),
        (format!("Host: {other}\r\n"), 403),
        (format!("Host: {own}\r\nHost: {other}\r\n"), 403),
        ("Host: 127.0.0.1\r\n".into(), 403),
        (String::new(), 403),
        (format!("Host: {own}\r\nOrigin: http://{other}\r\n"), 403),
        (format!("Host: {own}\r\nOrigin: http://{own}0\r\n"), 403),
        (format!("Host: {own}\r\nOrigin: null\r\n"), 403),
    ] {
        for start in ["GET /", "POST /explain"] {
            let request =
                format!("{start} HTTP/1.1\r\n{headers}Content-Length: 11\r\n\r\n{{\"test\":\"\"}}");
            assert_eq!(status(server.send(&request)), expected, "{request}");
        }
    }
}

#[test]
fn a_request_reads_no_file() {
    let folder = Folder::new();
    let path = folder.write("mine.cat", "acyclic po as private");
    folder.write("cos.cat", "not cat at all");
    folder.write("x86", "not cat at all");
    let server = Server::start(NO_TIME_OUT, &folder.path(""));
    let test = litmus("MP");
    for name in ["mine.cat", "./mine.cat", &path] {
        server.answers(json!({ "test": test, "model": name }), "unknown model");
        server
            .answers(json!({ "test": test, "cat": format!("include \"{name}\"") }), "cannot find");
    }
    server.answers(json!({ "test": test, "model": "x86" }), "under tso");
    let cat = "include \"cos.cat\" acyclic po | rf | co | fr";
    server.answers(json!({ "test": test, "cat": cat }), "data-verdict=\"forbidden\"");
    assert_eq!(status(server.send(&server.head("GET /mine.cat", ""))), 404);
}

#[test]
fn bad_and_large_requests_are_refused() {
    let server = Server::start(NO_TIME_OUT, ROOT);
    let deep = "[".repeat(100_000);
    for body in ["", "[]", "{\"test\":1}", "{\"test\":\"\",\"without\":[1]}", &deep] {
        assert_eq!(status(server.post("/explain", body)), 400);
    }
    let declared = server.head("POST /explain", "Content-Length: 999999999\r\n");
    assert_eq!(status(server.send(&declared)), 413);
    let chunked = server.head("POST /explain", "Transfer-Encoding: chunked\r\n");
    let chunk = format!("80001\r\n{}", " ".repeat(0x80001));
    assert_eq!(status(server.send(&(chunked + &chunk))), 413);
    server.still_works();
}

#[test]
fn deep_recursion_is_an_error_like_any_other() {
    let server = Server::start(NO_TIME_OUT, ROOT);
    let nested = "(".repeat(100_000) + "x = 1" + &")".repeat(100_000);
    let test = format!("HSA deep\nP1 {{ STORE x, 1 }}\nexists {nested}\n");
    server.answers(json!({ "test": test }), "nesting limit");
    let endless = "let rec f x = f (x | x)\nacyclic f po";
    server.answers(json!({ "test": litmus("MP"), "cat": endless }), "data-verdict=\"error\"");
    server.still_works();
}

#[test]
fn a_slow_request_blocks_no_other_and_ends_when_nobody_waits() {
    let server = Server::start(NO_TIME_OUT, ROOT);
    let _idle = [server.send(""), server.send("GET / HT")];
    let _unfinished = server.send(&server.head("POST /explain", "Content-Length: 5\r\n"));
    for path in ["/explain", "/repair"] {
        let slow = server.post(path, &json!({ "test": hard() }).to_string());
        server.logs("hard: encoding took");
        server.still_works();
        drop(slow);
        server.logs("nobody waits for it");
    }
}

#[test]
fn work_and_connections_time_out() {
    let server = Server::start("2", ROOT);
    let idle = server.send("");
    let unfinished = server.send(&server.head("POST /explain", "Content-Length: 5\r\n"));
    server.answers(json!({ "test": hard() }), "time-out after 2 s");
    assert_eq!(status(unfinished), 408);
    assert_eq!(response(idle), "");
}

#[test]
fn a_tests_text_and_a_models_stay_text() {
    let server = Server::start(NO_TIME_OUT, ROOT);
    let test =
        litmus("MP").replace("HSA MP", "HSA <img>\"").replace("data, 1", "(* <img> *) data, 1");
    let cat = "include \"cos.cat\"\n(* \"><img> *)\nacyclic po (* <img> *) | rf | co | fr as all";
    for question in [
        json!({ "test": test }),
        json!({ "test": test, "cat": cat }),
        json!({ "test": test, "cat": "include \"<img>\"" }),
        json!({ "test": test, "model": "<img>" }),
    ] {
        let replies =
            ["/explain", "/states", "/repair"].map(|path| server.ask(path, question.clone()));
        let [explained, states, repair] = &replies;
        let parts = [
            &explained["answer"],
            &explained["model"]["switches"],
            &states["states"],
            &repair["note"],
        ];
        let markup = parts.map(Value::to_string).concat();
        assert!(markup.contains("&lt;img&gt;") && !markup.contains("<img"), "{markup}");
    }
}
