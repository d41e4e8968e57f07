//! The thread that reads every meter at the start of each second.

use crate::meter::{Gathered, Meters, SharedMeters};
use crate::schedule::{Now, Schedule, Tick};
use calor_model::{Reading, Report};
use crossbeam_channel::Sender;
use tracing::warn;

/// Runs until nobody listens.
pub(crate) fn run(meters: &SharedMeters, reports: &Sender<Report>) {
    let mut schedule = Schedule::new(Now::read());
    loop {
        std::thread::sleep(Now::read().until_next_second());
        let mut meters = meters.lock();
        let Some(Tick {
            end,
            seconds,
            punctual,
        }) = schedule.tick(Now::read())
        else {
            continue;
        };
        let readings = read_all(&mut meters);
        drop(meters);
        if reports
            .send(Report {
                end,
                seconds,
                punctual,
                readings,
            })
            .is_err()
        {
            return;
        }
    }
}

fn read_all(meters: &mut Meters) -> Vec<Reading> {
    let idle = meters.control.as_ref().and_then(|control| {
        control
            .flip()
            .inspect_err(|error| warn!("cannot switch the kernel's tables: {error}"))
            .ok()
    });
    let mut readings = Vec::with_capacity(meters.by_id.len());
    for (&id, meter) in &mut meters.by_id {
        match meter.read(idle) {
            Ok(Some(Gathered {
                tally,
                events,
                dropped,
            })) => {
                readings.push(Reading {
                    id,
                    value: tally.finish(),
                    events,
                    dropped,
                });
            }
            Ok(None) => {}
            Err(error) => warn!("cannot read instrumentation {id}: {error}"),
        }
    }
    readings
}
