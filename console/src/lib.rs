//! The web console's files.

static FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

/// The media type and the bytes of a file, by its path below `page/`.
pub fn file(path: &str) -> Option<(&'static str, &'static [u8])> {
    let media_type = match path.rsplit_once('.')?.1 {
        "html" => "text/html; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "js" => "text/javascript; charset=utf-8",
        "svg" => "image/svg+xml",
        _ => return None,
    };
    Some((media_type, FILES.iter().find(|file| file.0 == path)?.1))
}
