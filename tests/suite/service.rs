//! The example service, over loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Stdio;

use mci_tests::folder::Folder;

#[test]
fn the_service_answers_and_refuses() {
    let folder = Folder::with_sample();
    folder.ok("mci-build create sample/words.npy --attrs sample/words.csv --id-column word --metric cosine -o words.mci");
    let line = format!(
        "exec {} words.mci 127.0.0.1:0",
        mci_tests::folder::program("examples/serve").display()
    );
    let mut service = folder.command(&line).stdout(Stdio::piped()).spawn().unwrap();
    let greeting = BufReader::new(service.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let post = |body: &str| -> std::io::Result<String> {
        let (mut stream, mut reply) =
            (TcpStream::connect(greeting.rsplit("//").next().unwrap())?, String::new());
        write!(
            stream,
            "POST /search HTTP/1.0\r\nContent-Type: application/json\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        )?;
        stream.read_to_string(&mut reply).map(|_| reply)
    };
    let cases = [
        (
            r#"{"like": "violin", "k": 1, "filter": "category = ?", "values": ["animal"]}"#,
            "200",
            "\"category\":\"animal\"",
        ),
        (r#"{"like": "violin", "k": 100000}"#, "400", "1000"),
        (r#"{"vector": [1, 2]}"#, "400", "384"),
        (r#"{"like": "violin", "filter": "categry = 1"}"#, "400", "did you mean"),
    ];
    let replies = cases.map(|(body, ..)| post(body));
    service.kill().unwrap();
    service.wait().unwrap();
    for (reply, (_, status, words)) in replies.into_iter().map(Result::unwrap).zip(cases) {
        assert!(reply[9..].starts_with(status) && reply.contains(words), "{reply}");
    }
}
