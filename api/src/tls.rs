//! The server's certificate and key.

use rustls::ServerConfig;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use std::sync::Arc;
use tokio_rustls::TlsAcceptor;

#[derive(Clone)]
pub struct Tls(pub(crate) TlsAcceptor);

impl Tls {
    /// Both are PEM. The server's own certificate comes first, then any that lead to a root.
    pub fn new(certificates: &str, key: &str) -> Result<Self, String> {
        let chain: Result<Vec<_>, _> =
            CertificateDer::pem_slice_iter(certificates.as_bytes()).collect();
        let chain = chain
            .ok()
            .filter(|chain| !chain.is_empty())
            .ok_or("the certificate file holds no certificate in PEM form")?;
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes()).map_err(|error| match error {
            pem::Error::NoItemsFound => {
                "the key file holds no private key in PEM form, or only one that needs a passphrase"
            }
            _ => "the key file is not well-formed PEM",
        })?;
        #[expect(
            deprecated,
            reason = "ring has no post-quantum key exchange, but needs only a C compiler"
        )]
        let provider = rustls::crypto::ring::default_provider();
        let config = ServerConfig::builder_with_provider(Arc::new(provider))
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
        match config {
            Ok(config) => Ok(Self(Arc::new(config).into())),
            Err(rustls::Error::InconsistentKeys(_)) => {
                Err("the key is not the certificate's".into())
            }
            Err(error) => Err(format!("the certificate and key cannot be used: {error}")),
        }
    }
}
