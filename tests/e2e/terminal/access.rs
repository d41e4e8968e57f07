//! Tokens, roles and TLS.

use super::local::{isolated, serve_at_default};
use super::{Run, alone, plain};
use std::fs;
use std::io::{BufRead, BufReader};

/// In the test's own `/etc`.
const TOKENS: &str = "--tokens-file /etc/tokens";

fn token(role: &str) -> String {
    alone(&format!("token new {TOKENS} --role {role} --name {role}")).prints()
}

#[test]
fn a_token_comes_from_a_file_the_environment_or_the_package() {
    isolated(|| {
        let admin = token("admin");
        let _server = serve_at_default(TOKENS);
        assert!(alone("list").fails(1).contains("needs a token"));
        assert_eq!(
            alone("create cpu.cpus").env("CALOR_TOKEN", &admin).prints(),
            "1\n"
        );

        fs::create_dir("/etc/calor").unwrap();
        fs::write("/etc/calor/admin.token", &admin).unwrap();
        assert!(alone("list").prints().contains("cpu.cpus"));
        assert!(
            alone("list --url localhost")
                .fails(1)
                .contains("needs a token")
        );

        let message = alone("list").env("CALOR_TOKEN", "guess").fails(1);
        assert!(
            message.contains("does not accept") && !message.contains("guess"),
            "{message}"
        );
        let mut from_file = alone("list --token-file /etc/calor/admin.token");
        assert!(
            from_file
                .env("CALOR_TOKEN", "guess")
                .prints()
                .contains("cpu.cpus")
        );
    });
}

#[test]
fn the_packages_token_is_not_sent_to_another_user_who_holds_the_port() {
    isolated(|| {
        fs::create_dir("/etc/calor").unwrap();
        fs::write("/etc/calor/admin.token", "calor_secret").unwrap();
        let squatter = std::thread::spawn(|| {
            // The bare call changes this thread alone.
            calor_testbed::os::call(libc::SYS_setfsuid, 4242);
            std::net::TcpListener::bind("127.0.0.1:23181").unwrap()
        });
        let listener = squatter.join().unwrap();
        let heard = std::thread::spawn(move || {
            let lines = BufReader::new(listener.accept().unwrap().0).lines();
            Vec::from_iter(
                lines
                    .map(Result::unwrap)
                    .take_while(|line| !line.is_empty()),
            )
            .concat()
        });
        alone("list").fails(1);
        let heard = heard.join().unwrap();
        assert!(
            heard.starts_with("GET /whoami") && !heard.contains("secret"),
            "{heard}"
        );
    });
}

#[test]
fn a_reader_watches_what_exists_and_changes_nothing() {
    isolated(|| {
        let (admin, reader) = (token("admin"), token("reader"));
        let _server = serve_at_default(TOKENS);
        alone("create cpu.cpus").env("CALOR_TOKEN", admin).prints();
        let as_reader = |words, status| alone(words).env("CALOR_TOKEN", &reader).ends(status);
        assert!(as_reader("watch cpu.cpus", 1).1.contains("calor watch ID"));
        assert!(as_reader("watch 1 --count 1", 0).0.contains("start_time"));
        as_reader("delete 1", 1);
        assert!(as_reader("list", 0).0.contains("cpu.cpus"));
    });
}

#[test]
fn https_needs_a_trusted_certificate_for_the_right_name() {
    isolated(|| {
        let request = "req -x509 -config /dev/null -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes \
            -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout /etc/key -out /etc/certificate";
        plain("openssl").args(request.split_whitespace()).prints();
        let admin = token("admin");
        let _server = serve_at_default(&format!(
            "{TOKENS} --tls-certificate /etc/certificate --tls-key /etc/key"
        ));
        let list = |more: &str| {
            let mut command = alone(&format!("list --json --url https://127.0.0.1:23181 {more}"));
            command.env("CALOR_TOKEN", &admin);
            command
        };
        assert!(list("").fails(1).contains("--ca-file"));
        assert!(
            list("--ca-file /etc/key")
                .fails(1)
                .contains("no PEM certificate")
        );
        assert_eq!(list("--ca-file /etc/certificate").prints(), "[]\n");
        assert_eq!(
            list("").env("CALOR_CA_FILE", "/etc/certificate").prints(),
            "[]\n"
        );
        assert_eq!(
            list("").env("SSL_CERT_FILE", "/etc/certificate").prints(),
            "[]\n"
        );

        let message =
            alone("list --url https://localhost:23181 --ca-file /etc/certificate").fails(1);
        assert!(message.contains("not valid for name"), "{message}");
    });
}
