//! The series that both stores are given.

/// Seconds between points.
pub const STEP: u64 = 10;

/// Even series are gauges: percentages with two decimals that wander by up to 1 a step. Odd ones are
/// counters that grow by up to 200 a step. Each has a generator of its own, so any order gives the same.
pub struct Source {
    state: u64,
    is_gauge: bool,
    /// A gauge's is in hundredths.
    level: i64,
}

impl Source {
    pub fn new(series: usize) -> Self {
        let mut source = Self {
            state: (series as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15),
            is_gauge: series.is_multiple_of(2),
            level: 0,
        };
        source.level = source.below(10_000);
        source
    }

    fn below(&mut self, limit: u64) -> i64 {
        self.state ^= self.state << 13;
        self.state ^= self.state >> 7;
        self.state ^= self.state << 17;
        ((self.state >> 11) % limit) as i64
    }

    pub fn next_value(&mut self) -> f64 {
        if self.is_gauge {
            self.level = (self.level + self.below(201) - 100).clamp(0, 10_000);
            return self.level as f64 / 100.0;
        }
        self.level += self.below(201);
        self.level as f64
    }
}

/// A metric's name, and a host's. Each host has a hundred metrics.
pub fn identity(series: usize) -> (String, String) {
    (
        format!("metric_{}", series % 100),
        format!("host-{}", series / 100),
    )
}
