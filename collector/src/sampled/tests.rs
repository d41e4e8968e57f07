use super::*;
use calor_model::{Decomposition, Predicate};

fn query(metric: &str, by: &[&str]) -> (Query, Box<dyn Sampler>) {
    let declaration = crate::metrics::all()
        .into_iter()
        .find(|it| it.metric.name() == metric)
        .unwrap();
    let decomposition = Decomposition::new(&declaration.metric, by).unwrap();
    let query = Query {
        within: None,
        metric: declaration.metric,
        predicate: Predicate::Always,
        decomposition,
    };
    (query, (declaration.sampler.unwrap().0)())
}

/// An instrumentation on a host whose files and clock a test sets.
pub(crate) struct FakeHost {
    root: tempfile::TempDir,
    time: Instant,
    query: Query,
    sampler: Box<dyn Sampler>,
}

impl FakeHost {
    pub(crate) fn new(metric: &str, by: &[&str]) -> Self {
        let (query, sampler) = query(metric, by);
        Self {
            root: tempfile::tempdir().unwrap(),
            time: Instant::now(),
            query,
            sampler,
        }
    }

    pub(crate) fn write(&mut self, path: &str, text: &str) -> &mut Self {
        let path = self.root.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
        self
    }

    /// Samples a second after the previous time. The value is written as `key=amount`, or as
    /// `key@bucket=amount` with a numeric field.
    pub(crate) fn sample(&mut self) -> String {
        self.time += Duration::from_secs(1);
        let now = Snapshot {
            root: self.root.path(),
            time: self.time,
            query: &self.query,
            previous_tick: None,
        };
        let samples = match self.sampler.sample(now) {
            Ok(Some(samples)) => samples,
            Ok(None) => return "nothing yet".into(),
            Err(error) => return error.to_string(),
        };
        let value = gather(&samples, 0, &self.query, "host").tally.finish();
        let place = |bucket| {
            self.query
                .decomposition
                .scale()
                .map_or(String::new(), |it| format!("@{}", it.bounds(bucket).0))
        };
        let cells = value.rows().flat_map(|row| {
            row.cells()
                .map(move |(bucket, amount)| format!("{}{}={amount}", row.key, place(bucket)))
        });
        cells.collect::<Vec<_>>().join(" ")
    }
}

#[test]
fn a_read_that_hangs_is_a_gap_and_its_late_answer_is_never_filed() {
    let (release, released) = bounded(0);
    let mut readings = 0;
    let sampler = move |_: Snapshot<'_>| {
        readings += 1;
        if readings == 2 {
            released.recv().unwrap()
        }
        std::thread::sleep(Duration::from_millis(30));
        Ok(Some(vec![Sample::of(readings)]))
    };
    let mut meter =
        SampledMeter::start(Box::new(sampler), query("cpu.cpus", &[]).0, String::new()).unwrap();
    let mut tick = |patience| {
        meter.begin(None);
        let gathered = meter
            .read(Moment {
                idle: None,
                deadline: Instant::now() + patience,
            })
            .unwrap();
        gathered.map(|gathered| gathered.tally.finish().total())
    };
    assert_eq!(
        [tick(Duration::ZERO), tick(Duration::from_secs(60))],
        [None, None]
    );
    release.send(()).unwrap();
    let resumed = std::iter::repeat_with(|| tick(Duration::from_secs(60)))
        .flatten()
        .next();
    // The third reading is only the starting point for the fourth.
    assert_eq!(resumed, Some(4));
}
