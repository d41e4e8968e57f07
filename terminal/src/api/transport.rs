//! How requests travel: timeouts, proxies and which certificates are trusted.

use super::address::Address;
use crate::failure::{Failure, Result};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use ureq::tls::{Certificate, PemItem, RootCerts, TlsConfig, parse_pem};
use ureq::{Agent, Proxy};

pub(super) fn agent(address: &Address, ca_file: Option<&Path>) -> Result<Agent> {
    let proxy = Proxy::try_from_env().filter(|_| !address.is_loopback());
    let mut roots = Vec::new();
    if address.secure {
        let system = rustls_native_certs::load_native_certs().certs;
        roots.extend(system.iter().map(|it| Certificate::from_der(it).to_owned()));
        roots.extend(ca_file.map(certificates).transpose()?.unwrap_or_default());
    }
    #[expect(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but needs only a C compiler"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let tls = TlsConfig::builder()
        .unversioned_rustls_crypto_provider(provider)
        .root_certs(RootCerts::new_with_certs(&roots));
    let config = Agent::config_builder()
        .tls_config(tls.build())
        .proxy(proxy)
        .http_status_as_error(false)
        // The API never redirects, and the token must go nowhere else.
        .max_redirects(0)
        .timeout_connect(Some(Duration::from_secs(10)))
        .user_agent(concat!("calor/", env!("CARGO_PKG_VERSION")));
    Ok(config.build().new_agent())
}

fn certificates(path: &Path) -> Result<Vec<Certificate<'static>>> {
    let unusable = |why: String| Failure::Other(format!("cannot use {}: {why}", path.display()));
    let pem = std::fs::read(path).map_err(|error| unusable(error.to_string()))?;
    let mut found = Vec::new();
    for item in parse_pem(&pem) {
        if let PemItem::Certificate(it) = item.map_err(|error| unusable(error.to_string()))? {
            found.push(it);
        }
    }
    if found.is_empty() {
        return Err(unusable("it holds no PEM certificate".into()));
    }
    Ok(found)
}

/// Says why a request got no answer, and what to do where that is known.
pub(super) fn explain(address: &Address, error: ureq::Error) -> Failure {
    let cause = match &error {
        ureq::Error::Io(error) => error.to_string(),
        error => error.to_string(),
    };
    let advice = if cause.contains("UnknownIssuer") {
        "\nName the certificate of its authority with --ca-file or CALOR_CA_FILE."
    } else if cause.contains("CaUsedAsEndEntity") {
        "\nThe server shows an authority's certificate as its own. A self-signed one needs \
         basicConstraints=CA:FALSE."
    } else if cause.contains("InvalidContentType") {
        "\nIt does not speak TLS: try http://."
    } else if matches!(error, ureq::Error::Protocol(_)) && !address.secure {
        "\nIf it speaks TLS, use https://."
    } else if cause.contains("refused") && address.is_default() {
        "\nStart a server with `sudo calor serve`, or name one with --url or CALOR_URL."
    } else {
        ""
    };
    Failure::Unreachable(format!("cannot reach {address}: {cause}{advice}"))
}
