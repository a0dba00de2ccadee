//! Certificates and keys.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::text_file;

pub(crate) fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let text = text_file::read(path)?;
    let chain: Vec<_> =
        CertificateDer::pem_slice_iter(text.as_bytes()).collect::<Result<_, _>>().unwrap_or_default();
    ensure!(!chain.is_empty(), "{} holds no certificate in PEM", path.display());
    Ok(chain)
}

pub(crate) fn cryptography() -> Arc<CryptoProvider> {
    #[expect(deprecated, reason = "ring builds with a C compiler alone")]
    Arc::new(rustls::crypto::ring::default_provider())
}

pub(crate) fn server_config(chain: Vec<CertificateDer<'static>>, key: &Path) -> Result<rustls::ServerConfig> {
    // The reader's error may quote a line of the key.
    let private = PrivateKeyDer::from_pem_slice(text_file::read(key)?.as_bytes()).ok();
    let private =
        private.with_context(|| format!("{} holds no unencrypted private key in PEM", key.display()))?;
    let server = rustls::ServerConfig::builder_with_provider(cryptography())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, private);
    server.context("it does not go with the certificate")
}
