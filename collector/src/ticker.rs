//! The thread that reads every meter at the start of each second.

use crate::meter::{Gathered, Meters, Moment, SharedMeters, TickTiming};
use crate::schedule::{Now, Schedule, Tick};
use calor_model::{Reading, Report};
use crossbeam_channel::Sender;
use std::time::{Duration, Instant};
use tracing::warn;

/// How long a tick waits for files to be read.
const PATIENCE: Duration = Duration::from_millis(600);

/// Runs until nobody listens.
pub(crate) fn run(meters: &SharedMeters, reports: &Sender<Report>) {
    let mut schedule = Schedule::new(Now::read());
    let (mut previous, mut previous_start) = (None, Instant::now());
    loop {
        std::thread::sleep(Now::read().until_next_second());
        let mut meters = meters.lock();
        let (now, started) = (Now::read(), Instant::now());
        let Some(Tick {
            end,
            seconds,
            punctual,
        }) = schedule.tick(now)
        else {
            continue;
        };
        meters
            .by_id
            .values_mut()
            .for_each(|meter| meter.begin(previous));
        let readings = read_all(&mut meters, previous_start, started + PATIENCE);
        previous_start = started;
        previous = Some(TickTiming {
            offset: now.subsecond(),
            took: started.elapsed(),
        });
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

fn read_all(meters: &mut Meters, since: Instant, deadline: Instant) -> Vec<Reading> {
    let idle = meters.control.as_ref().and_then(|control| {
        control
            .flip()
            .inspect_err(|error| warn!("cannot switch the kernel's tables: {error}"))
            .ok()
    });
    let mut readings = Vec::with_capacity(meters.by_id.len());
    for (id, meter) in &mut meters.by_id {
        match meter.read(Moment { idle, deadline }) {
            Ok(Some(Gathered {
                tally,
                events,
                dropped,
            })) => {
                readings.push(Reading {
                    id: id.clone(),
                    partial: meters.ready.get(id).is_none_or(|&ready| ready > since),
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
