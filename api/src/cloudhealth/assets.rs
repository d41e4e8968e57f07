//! The kinds of asset, their keys and their ids.

use calor_history::Statistic;

const MAX_ID_BYTES: usize = 1024;

/// The endings of keys, in the order of a reply.
pub(super) const ENDINGS: [(&str, Statistic); 3] = [
    ("avg", Statistic::Mean),
    ("max", Statistic::Max),
    ("min", Statistic::Min),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum AssetType {
    Instance,
    Filesystem,
}

impl AssetType {
    pub(super) const ALL: [Self; 2] = [Self::Instance, Self::Filesystem];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Instance => "aws:ec2:instance",
            Self::Filesystem => "aws:ec2:instance:fs",
        }
    }

    /// Its keys without their endings.
    pub(super) fn quantities(self) -> &'static [&'static str] {
        match self {
            Self::Instance => &[
                "cpu:used:percent",
                "memory:free:bytes",
                "memory:size:bytes",
                "memory:used:percent",
            ],
            Self::Filesystem => &["fs:size:bytes", "fs:used:bytes", "fs:used:percent"],
        }
    }

    /// In its usual spelling, if this type has it.
    pub(super) fn key(self, given: &str) -> Option<String> {
        // The specification's own example has this older name.
        let key = given
            .trim()
            .to_ascii_lowercase()
            .replace("usedpercent", "used:percent");
        let (quantity, ending) = key.rsplit_once('.')?;
        (self.quantities().contains(&quantity) && ENDINGS.iter().any(|it| it.0 == ending))
            .then_some(key)
    }

    pub(super) fn example(self) -> &'static str {
        match self {
            Self::Instance => "REGION:ACCOUNT:INSTANCE, such as us-east-1:12345678:i-99999999",
            Self::Filesystem => {
                "REGION:ACCOUNT:INSTANCE:MOUNT, such as us-east-1:12345678:i-99999999:/opt"
            }
        }
    }
}

/// The type and the compact id of an asset, from that or from its ARN. Only a mount point has case.
pub(super) fn parse_id(given: &str) -> Option<(AssetType, String)> {
    fn without<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
        text.split_at_checked(prefix.len())
            .filter(|it| it.0.eq_ignore_ascii_case(prefix))
            .map(|it| it.1)
    }
    let given = given.trim();
    let arn = without(given, "arn:aws:ec2:");
    let mut parts = arn.unwrap_or(given).splitn(4, ':');
    let (region, account, mut instance, mut mount) =
        (parts.next()?, parts.next()?, parts.next()?, parts.next());
    if arn.is_some() {
        instance = without(instance, "instance/")?;
        mount = mount.map(|it| without(it, "fs/").unwrap_or_default());
    }
    let is_name = |it: &str| {
        !it.is_empty()
            && it
                .bytes()
                .all(|it| it.is_ascii_alphanumeric() || b"-_.".contains(&it))
    };
    let is_number = !account.is_empty() && account.bytes().all(|it| it.is_ascii_digit());
    let id = format!("{region}:{account}:{instance}").to_ascii_lowercase();
    match mount {
        _ if !(is_name(region) && is_number && is_name(instance)) || given.len() > MAX_ID_BYTES => {
            None
        }
        None => Some((AssetType::Instance, id)),
        Some("") => None,
        Some(mount) => Some((AssetType::Filesystem, format!("{id}:{mount}"))),
    }
}

/// The compact id of an instance; or else what was expected.
pub fn parse_instance_id(given: &str) -> Result<String, &'static str> {
    let found = parse_id(given).filter(|it| it.0 == AssetType::Instance);
    found.map(|it| it.1).ok_or(AssetType::Instance.example())
}
