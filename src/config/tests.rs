use super::*;
use crate::cli::AgentFlags;
use std::path::Path;

fn load(file: &str, variables: &[(&str, &str)], flags: &Flags) -> Result<Config, String> {
    let variables = variables.iter().map(|it| (it.0.into(), it.1.into()));
    tree::parse(Path::new("/etc/c.toml"), file)
        .and_then(|tree| Config::from_layers(Layers::new(Some(tree), variables, flags)?))
        .map_err(|failure| failure.to_string())
}

fn of_file(file: &str) -> Result<Config, String> {
    load(file, &[], &Flags::default())
}

/// An example is a comment with no space after its mark.
fn switched_on(file: &str) -> String {
    let lines = file.lines().map(|line| {
        line.strip_prefix('#')
            .filter(|it| !it.starts_with(' '))
            .unwrap_or(line)
    });
    lines.collect::<Vec<_>>().join("\n")
}

#[test]
fn a_flag_beats_a_variable_and_a_variable_the_file() {
    let file = "listen = 1\nhostname = 'file'\ndata_dir = 'data'\n[limits]\nmemory = '1MiB'\ndisk = '1MiB'";
    let variables = [
        ("CALOR_LISTEN", "2"),
        ("CALOR_HOSTNAME", "variable"),
        ("CALOR_LIMITS_DISK", "2 MB"),
        ("CALOR_DATA_DIR", ""),
    ];
    let flags = Flags {
        listen: Some("3".into()),
        common: AgentFlags {
            set: vec!["Limits.Memory=1.5g".into()],
            ..AgentFlags::default()
        },
        ..Flags::default()
    };
    let config = load(file, &variables, &flags).unwrap();
    assert_eq!(
        (config.listen.port(), config.hostname().unwrap()),
        (3, "variable".into())
    );
    assert_eq!(
        (config.memory, config.disk, config.data_dir),
        (3 << 29, 2 << 20, Some("/etc/data".into()))
    );
}

#[test]
fn a_misspelt_variable_earns_a_warning() {
    let config = load(
        "",
        &[("CALOR_DATADIR", "x"), ("CALOR_TOKEN", "y"), ("HOME", "z")],
        &Flags::default(),
    );
    assert_eq!(
        config.unwrap().strays,
        ["the variable CALOR_DATADIR is ignored; did you mean CALOR_DATA_DIR?"]
    );
    let config = load("", &[("CALOR_FOO", "x")], &Flags::default());
    assert!(config.unwrap().strays[0].contains("expected one of"));
}

#[test]
fn each_mistake_is_named_with_its_line() {
    let standing = "\n[instrumentations.a]\nmetric = 'disk.physio_ops'\n";
    for (file, message) in [
        (
            "\nlisen = 1",
            r#"line 2: unknown key "lisen"; did you mean listen?"#,
        ),
        (
            "[limits]\n\nmemroy = 1",
            r#"line 3: unknown key "limits.memroy"; did you mean memory?"#,
        ),
        (
            "[tls]\ncertificate = 'a'\nkye = 'b'",
            r#"line 3: unknown key "tls.kye""#,
        ),
        (
            "[log]\nlisten = 1",
            r#"line 2: unknown key "log.listen"; move listen above"#,
        ),
        (
            "[log]\ncolour = 1",
            r#"line 2: unknown key "log.colour"; expected one of format, level"#,
        ),
        (
            "listen = 127.0.0.1:80",
            r#"line 1: invalid float, expected nothing, in "listen = 127.0.0.1:80"; text goes in quotes"#,
        ),
        (
            "[limit]\ndisk = 1",
            r#"line 1: unknown key "limit"; did you mean limits?"#,
        ),
        (
            "data-dir = 'a'\nDATA_DIR = 'b'",
            "line 2: DATA_DIR is already set, on line 1",
        ),
        ("\n\nhostname = db1", "line 3: string values must be quoted"),
        (
            "limits.disk = '4 gigs'",
            r#"line 1: limits.disk: got "4 gigs", expected a size"#,
        ),
        (
            "limits.client_timeout = 0.5",
            "line 1: limits.client_timeout: got 0.5, expected whole seconds",
        ),
        (
            "allowed_origins = ['*']",
            r#"line 1: allowed_origins: got "*""#,
        ),
        (
            "nats.url = 'http://me:secret@nats.example'",
            "line 1: nats.url: expected a URL such as nats://",
        ),
        (
            "[[instrumentations]]",
            "line 1: instrumentations: got a list, expected a table",
        ),
        (
            "\n[instrumentations.a]",
            "line 2: instrumentations.a needs the key metric",
        ),
        (
            "[instrumentations.a]\nmetric = 'disk.ops'",
            r#"line 2: instrumentations.a.metric: stat: got "ops", expected one of"#,
        ),
        (
            &format!("{standing}predicate.eq = ['dsk', 'a']"),
            r#"line 4: predicate: got "dsk""#,
        ),
        (
            &format!("{standing}decomposition = 'size,latency'"),
            "line 4: decomposition: got two numeric",
        ),
        (
            &format!("{standing}retention_time = '2h'"),
            "line 2: instrumentations.a: retention-time: got 7200",
        ),
        (
            "[customers.a]\ncgroups = [\n'/x',\n'/']",
            r#"line 4: customers.a.cgroups: got "/", expected a cgroup below"#,
        ),
        (
            "[customers.a]\ncgroups = ['/x/y']\n[customers.b]\ncgroups = ['x/']",
            r#"line 3: the cgroup "/x/y" would be both a's and b's"#,
        ),
        (
            "[customers.a]\n[customers.A]",
            "line 2: customers.A is already there, on line 1",
        ),
    ] {
        let said = of_file(file).err().unwrap();
        assert!(
            said.starts_with(&format!("/etc/c.toml, {message}")),
            "{said}"
        );
    }
}

#[test]
fn other_spellings_mean_the_same() {
    let policy = |file| format!("{:?}", of_file(file).unwrap().policy);
    assert_eq!(
        policy(
            "[customers.acme]\ncgroups = ['/a', '/b/c']\n[instrumentations.x]\nmetric = 'disk.physio_ops'\n\
            predicate = { gt = ['latency', 1_000] }\ndecomposition = ['disk', 'size']\nretention_time = 86400\npersist_data = true"
        ),
        policy(
            "[Customers.ACME]\r\nCgroups = '/sys/fs/cgroup/b//c/, 0::/a'\r\n[instrumentations.x]\r\nmetric = 'Disk.physio_ops'\r\n\
            predicate = '{\"gt\":[\"latency\",1000]}'\r\ndecomposition = 'disk, size'\r\nRetention-Time = '1 Day'\r\npersist-data = 'True'"
        ),
    );
}

#[test]
fn the_packaged_file_is_valid_with_all_its_examples_switched_on() {
    let packaged = include_str!("../../packaging/calor.toml");
    assert!(of_file(packaged).unwrap().tokens_file.is_some());
    let config = of_file(&switched_on(packaged)).unwrap();
    assert_eq!(
        (
            config.policy.customers.len(),
            config.policy.standing.unwrap().len()
        ),
        (1, 2)
    );
    // The limits that it shows are the defaults.
    let defaults = of_file("").unwrap();
    assert_eq!(
        (config.memory, config.disk),
        (defaults.memory, defaults.disk)
    );
    assert_eq!(
        Options {
            allowed_origins: Vec::new(),
            ..config.http
        },
        defaults.http
    );
}

#[test]
fn addresses_that_others_could_reach_need_tokens() {
    for typed in ["0.0.0.0:23181", "[::]:23181", "192.0.2.1"] {
        let refusal = of_file(&format!("listen = '{typed}'"))
            .unwrap()
            .credentials()
            .err()
            .unwrap();
        assert!(refusal.to_string().contains("only loopback"));
    }
}

#[test]
fn the_packaged_agents_file_is_valid_with_all_its_examples_switched_on() {
    let config = of_file(&switched_on(include_str!("../../packaging/agent.toml"))).unwrap();
    assert_eq!(
        config.nats.unwrap().agent,
        of_file("nats.url = 'a'").unwrap().nats.unwrap().agent
    );
}

#[test]
fn what_a_fleet_needs_is_asked_for() {
    assert_eq!(
        of_file("nats.local = false").err().unwrap(),
        "--no-local (nats.local) needs --nats (nats.url)"
    );
    assert_eq!(
        of_file("[nats]\nurl = 'a'\nkey = 'b'").err().unwrap(),
        "nats.certificate and nats.key need each other"
    );
    let spaced = of_file("hostname = 'db 1'\nnats.url = 'a, TLS://b:1'").unwrap();
    assert!(
        spaced
            .hostname()
            .unwrap_err()
            .to_string()
            .starts_with("hostname: got \"db 1\", expected letters")
    );
}
