//! The table in which one CPU adds up one instrumentation's events during one second.

/// How many cells a key can start its search at.
pub const CELLS: usize = 512;
/// How many neighbouring cells it tries.
pub const REACH: usize = 4;

const AMOUNT_BITS: u32 = 52;

/// The sum for one key and bucket.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Cell {
    pub key: [u64; 2],
    /// The bucket plus one in the top 12 bits and the sum below; zero while the cell is free.
    tagged: u64,
}

impl Cell {
    /// The cell's bucket and sum, unless it is free.
    pub fn contents(&self) -> Option<(u16, u64)> {
        let bucket = (self.tagged >> AMOUNT_BITS).checked_sub(1)?;
        Some((bucket as u16, self.tagged & ((1 << AMOUNT_BITS) - 1)))
    }
}

/// An open-addressed table that only one CPU writes, so that it needs no atomic instruction.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Bank {
    /// Events that matched and were counted, here or in a shared table.
    pub events: u64,
    /// Events that could have matched but lacked a field.
    pub dropped: u64,
    /// Non-zero if some event went to a shared table.
    pub spilled: u32,
    /// Non-zero while a program that an interrupt can re-enter is changing the cells.
    pub busy: u32,
    /// Where the latest search began.
    home: u64,
    pub cells: [Cell; CELLS + REACH - 1],
}

impl Bank {
    /// Adds to a key's bucket. False if the cells within reach all belong to others.
    #[inline(always)]
    pub fn add(&mut self, key: [u64; 2], bucket: u16, amount: u64) -> bool {
        const MIX: u64 = 0x9e37_79b9_7f4a_7c15;
        let tag = u64::from(bucket) + 1;
        let mixed = (key[0] ^ key[1].rotate_left(29))
            .wrapping_mul(MIX)
            .wrapping_add(tag);
        // The detour through memory makes the verifier forget how the index came about. Otherwise
        // it checks all that follows once for each way of getting here.
        // SAFETY: the pointer is to a member of `self`.
        let home = unsafe {
            (&raw mut self.home).write_volatile(mixed.wrapping_mul(MIX) >> (64 - CELLS.ilog2()));
            (&raw const self.home).read_volatile() as usize % CELLS
        };
        for cell in &mut self.cells[home..home + REACH] {
            if cell.tagged >> AMOUNT_BITS == tag && cell.key[0] == key[0] && cell.key[1] == key[1] {
                cell.tagged += amount;
                return true;
            }
            if cell.tagged == 0 {
                cell.key = key;
                cell.tagged = (tag << AMOUNT_BITS) + amount;
                return true;
            }
        }
        false
    }
}

/// The key of the shared table that takes what a bank has no room for.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct SpillKey {
    pub key: [u64; 2],
    pub bucket: u64,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_bank_refuses_new_keys_and_keeps_exact_sums_for_the_rest() {
        let free = Cell {
            key: [0; 2],
            tagged: 0,
        };
        let cells = [free; CELLS + REACH - 1];
        let mut bank = Bank {
            events: 0,
            dropped: 0,
            spilled: 0,
            busy: 0,
            home: 0,
            cells,
        };
        let mut admitted = Vec::new();
        for key in 0..2000 {
            let bucket = (key % 1639) as u16;
            if bank.add([key, 0], bucket, key) {
                assert!(bank.add([key, 0], bucket, 1 << 40));
                admitted.push((key, (bucket, key + (1 << 40))));
            }
        }
        let held = bank
            .cells
            .iter()
            .filter_map(|cell| Some((cell.key[0], cell.contents()?)));
        let mut held: Vec<_> = held.collect();
        held.sort_unstable();
        assert_eq!(held, admitted);
        assert!((CELLS * 9 / 10..2000).contains(&held.len()));
    }
}
