//! Disks and network interfaces, from the kernel's counters for each.

use crate::declaration::{Counts, Declaration, Heading, field};
use crate::host::counters::{Counters, Increase, Totals};
use crate::host::inode;
use crate::names::Spelling;
use crate::sampled::{Sample, SampleError, Sampled, Sampler, Snapshot};
use calor_model::{Scope, Type};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::unix::ffi::OsStrExt;

pub(super) fn declare() -> Vec<Declaration> {
    let disks = Heading {
        module: super::disk::MODULE,
        stat: "disks",
        label: "disks",
        scope: Scope::Point,
        counts: Counts::Unit("disks"),
        decimals: 0,
        description: "Each block device that has a size counts one, with its rates from \
            `/proc/diskstats`. Partitions are left out; device-mapper and md devices are not.",
    };
    let disk_fields = [
        field("disk", "As in `/sys/block`."),
        field("iops", "Reads and writes a second."),
        field("iops_read", "Reads a second."),
        field("iops_write", "Writes a second."),
        field("bytes", "Bytes read and written a second."),
        field("bytes_read", "Bytes read a second."),
        field("bytes_write", "Bytes written a second."),
        field(
            "busytime",
            "The share of the second in which it had any request.",
        ),
    ];
    let nics = Heading {
        module: ("nic", "Network"),
        stat: "nics",
        label: "network interfaces",
        counts: Counts::Unit("NICs"),
        description: "Each interface in Calor's network namespace counts one, with its rates from `/proc/net/dev`.",
        ..disks
    };
    let nic = field("nic", "The interface's name.");
    let nic_fields = [
        nic,
        field("packets", "Packets received and sent a second."),
        field("packets_in", "Packets received a second."),
        field("packets_out", "Packets sent a second."),
        field("bytes", "Bytes received and sent a second."),
        field("bytes_read", "Bytes received a second."),
        field("bytes_write", "Bytes sent a second."),
    ];
    let bytes = Heading {
        stat: "bytes",
        label: "bytes sent and received",
        scope: Scope::Interval,
        counts: Counts::Type(Type::Size),
        description: "The bytes through each of those interfaces. One that is created counts from \
            zero; one that comes back from another namespace counts from its return.",
        ..nics
    };
    let packets = Heading {
        stat: "packets",
        label: "packets sent and received",
        counts: Counts::Unit("packets"),
        description: "As `nic.bytes`, in packets.",
        ..bytes
    };
    let flow_fields = [nic, field("direction", "`received` or `sent`.")];
    vec![
        disks.sampled(|| Devices::sampler(read_disks, as_disks), &disk_fields),
        nics.sampled(|| Devices::sampler(read_nics, as_nics), &nic_fields),
        packets.sampled(
            || Devices::sampler(read_nics, |it| as_flows(it, 0)),
            &flow_fields,
        ),
        bytes.sampled(
            || Devices::sampler(read_nics, |it| as_flows(it, 2)),
            &flow_fields,
        ),
    ]
}

/// Operations in and out, bytes in and out, and milliseconds busy.
const COUNTERS: usize = 5;
type Read = fn(Snapshot<'_>) -> Result<Vec<Totals<String, COUNTERS>>, SampleError>;
type Present = fn(&Increase<String, COUNTERS>) -> Vec<Sample>;

struct Devices {
    counters: Counters<COUNTERS>,
    read: Read,
    present: Present,
}

impl Devices {
    fn sampler(read: Read, present: Present) -> Box<dyn Sampler> {
        Box::new(Self {
            counters: Counters::default(),
            read,
            present,
        })
    }
}

impl Sampler for Devices {
    fn sample(&mut self, now: Snapshot<'_>) -> Sampled {
        if now.query.metric.scope == Scope::Point && self.counters.too_soon(now.time) {
            return Ok(None);
        }
        Ok(self
            .counters
            .advance(now.time, (self.read)(now)?)
            .as_ref()
            .map(self.present))
    }
}

fn numbers(text: &str) -> Vec<u64> {
    text.split_whitespace()
        .map_while(|word| word.parse().ok())
        .collect()
}

fn read_disks(now: Snapshot<'_>) -> Result<Vec<Totals<String, COUNTERS>>, SampleError> {
    let disk = |line: &str| {
        let name = line.split_whitespace().nth(2)?;
        // sysfs writes the slash of a name such as cciss/c0d0 as an exclamation mark.
        let directory = now.path("sys/block").join(name.replace('/', "!"));
        std::fs::read(directory.join("size"))
            .ok()
            .filter(|size| size != b"0\n")?;
        let &[reads, _, read, _, writes, _, written, _, _, busy] =
            numbers(line.split_once(name)?.1).first_chunk()?;
        Some(Totals {
            serial: inode(&directory),
            source: name.into(),
            totals: [reads, writes, read * 512, written * 512, busy],
        })
    };
    now.parse("proc/diskstats", |text| {
        Some(text.lines().filter_map(disk).collect())
    })
}

fn read_nics(now: Snapshot<'_>) -> Result<Vec<Totals<String, COUNTERS>>, SampleError> {
    let nic = |line: &[u8]| {
        let (name, rest) = line.split_at(line.iter().rposition(|&byte| byte == b':')?);
        let name = name.trim_ascii_start();
        let &[received, packets_in, _, _, _, _, _, _, sent, packets_out] =
            numbers(str::from_utf8(&rest[1..]).ok()?).first_chunk()?;
        let serial = match inode(
            &now.path("sys/class/net")
                .join(std::ffi::OsStr::from_bytes(name)),
        ) {
            // `/sys` is another namespace's, so the name is all that there is to go by.
            0 => {
                let mut hasher = DefaultHasher::new();
                name.hash(&mut hasher);
                hasher.finish()
            }
            inode => inode,
        };
        Some(Totals {
            serial,
            source: Spelling::Plain.escape(name),
            totals: [packets_in, packets_out, received, sent, 0],
        })
    };
    Ok(now
        .read("proc/net/dev")?
        .split(|&byte| byte == b'\n')
        .filter_map(nic)
        .collect())
}

/// One for each device, with its rates under the names that its kind gives its operations.
fn rates(
    increase: &Increase<String, COUNTERS>,
    device: &'static str,
    operations: [&'static str; 3],
) -> Vec<Sample> {
    let sample = |(name, added): &(String, [u64; COUNTERS])| {
        let [inward, outward, read, written, busy] = added.map(|it| increase.per_second(it));
        let names =
            operations
                .into_iter()
                .chain(["bytes", "bytes_read", "bytes_write", "busytime"]);
        let values = [
            inward + outward,
            inward,
            outward,
            read + written,
            read,
            written,
            (busy / 10).min(100),
        ];
        names.zip(values).fold(
            Sample::of(1).text(device, name),
            |sample, (field, value)| sample.number(field, value),
        )
    };
    increase.sources.iter().map(sample).collect()
}

fn as_disks(increase: &Increase<String, COUNTERS>) -> Vec<Sample> {
    rates(increase, "disk", ["iops", "iops_read", "iops_write"])
}

fn as_nics(increase: &Increase<String, COUNTERS>) -> Vec<Sample> {
    rates(increase, "nic", ["packets", "packets_in", "packets_out"])
}

fn as_flows(increase: &Increase<String, COUNTERS>, first: usize) -> Vec<Sample> {
    let flows = |(name, added): &(String, [u64; COUNTERS])| {
        [(first, "received"), (first + 1, "sent")].map(|(at, way)| {
            Sample::of(added[at])
                .text("nic", name)
                .text("direction", way)
        })
    };
    increase.sources.iter().flat_map(flows).collect()
}

#[cfg(test)]
mod tests {
    use crate::sampled::tests::FakeHost;

    #[test]
    fn only_whole_disks_with_a_size_count_and_each_field_has_its_column() {
        let line = |name, scale: u64| {
            format!(
                " 8 0 {name} {} 1 {} 1 {} 1 {} 1 0 {} 9\n",
                10 * scale,
                2 * scale,
                20 * scale,
                4 * scale,
                250 * scale
            )
        };
        for (field, expected) in [
            ("iops", 30),
            ("iops_read", 10),
            ("iops_write", 20),
            ("bytes", 3000),
            ("bytes_read", 1000),
            ("bytes_write", 2000),
            ("busytime", 25),
        ] {
            let mut host = FakeHost::new("disk.disks", &["disk", field]);
            host.write("sys/block/sda/size", "8\n")
                .write("sys/block/loop0/size", "0\n");
            let mut sample = |scale| {
                host.write(
                    "proc/diskstats",
                    &["sda", "sda1", "loop0"]
                        .map(|name| line(name, scale))
                        .concat(),
                )
                .sample()
            };
            assert_eq!(
                [sample(1), sample(2)],
                ["nothing yet".into(), format!("sda@{expected}=1")]
            );
        }
    }
}
