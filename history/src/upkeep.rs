//! The store's thread: when it flushes, and how it gives space back.

use crate::head::Head;
use crate::store::Work;
use crate::{Error, History, lock};
use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

const ROUND: Duration = Duration::from_secs(5);
/// The longer a head fills, the fewer times its points are rewritten.
const OLDEST_HEAD: Duration = Duration::from_secs(900);
/// After a load of data, there is no more to wait for.
const QUIET: Duration = Duration::from_secs(20);
const WORTH_FLUSHING: usize = 4 << 20;
/// How many chunks, and how many free pages, one transaction clears away.
const CLEARED_CHUNKS: usize = 2000;
const CLEARED_PAGES: usize = 256;

pub(crate) fn start(history: &Arc<History>) -> io::Result<()> {
    let weak = Arc::downgrade(history);
    let keep = move || {
        thread::park_timeout(ROUND);
        while let Some(history) = weak.upgrade() {
            // A failure is in the log and the health. Trying again at once would only spin.
            let has_failed = history.round().is_err();
            drop(history);
            if has_failed {
                thread::sleep(ROUND);
            } else {
                thread::park_timeout(ROUND);
            }
        }
    };
    let handle = thread::Builder::new()
        .name("calor-history".into())
        .spawn(keep)?;
    history.keeper.get_or_init(|| handle.thread().clone());
    Ok(())
}

impl History {
    fn round(&self) -> Result<(), Error> {
        let has_waited_enough = |head: &Head| {
            head.written.is_some_and(|(first, last)| {
                first.elapsed() > OLDEST_HEAD
                    || (head.bytes >= WORTH_FLUSHING && last.elapsed() > QUIET)
            })
        };
        if has_waited_enough(&lock(&self.heads).active) {
            return self.settle();
        }
        self.clear_deleted()?;
        self.flush_if(|heads| heads.frozen.is_some() || self.is_half_full(heads))
    }

    /// Leaves the file as small as it can be, and the next start nothing to replay. All that was
    /// acknowledged is safe without this.
    pub fn settle(&self) -> Result<(), Error> {
        let through = lock(&self.heads).active.through;
        self.flush_if(|heads| {
            heads.frozen.is_some() || (1..=through).contains(&heads.active.through)
        })?;
        self.clear_deleted()?;
        self.shrink()
    }

    fn clear_deleted(&self) -> Result<(), Error> {
        let any = "SELECT 1 FROM doomed";
        while self.with_reader(|db| Ok::<_, Error>(db.prepare_cached(any)?.exists([])?))? {
            let _turn = lock(&self.flushing);
            self.transact(&mut lock(&self.writer).db, Work::Flushing, |db| {
                let some = "SELECT series FROM doomed ORDER BY series LIMIT ?1";
                let chunks = format!("SELECT id FROM chunks WHERE series IN ({some}) LIMIT ?1");
                let delete =
                    |table: &str| db.execute(&format!("DELETE FROM {table}"), [CLEARED_CHUNKS]);
                if delete(&format!("chunks WHERE id IN ({chunks})"))? < CLEARED_CHUNKS {
                    delete(&format!("doomed WHERE series IN ({some})"))?;
                }
                Ok::<_, Error>(())
            })?;
        }
        Ok(())
    }

    /// Gives the free pages back to the filesystem.
    fn shrink(&self) -> Result<(), Error> {
        let vacuum = format!("PRAGMA incremental_vacuum({CLEARED_PAGES})");
        let free_some = || {
            // It gives a row for each page, and frees only those that are fetched.
            let (db, mut pages) = (&lock(&self.writer).db, 0);
            db.prepare(&vacuum)?
                .query_map([], |_| Ok(()))?
                .try_for_each(|row| row.map(|()| pages += 1))?;
            Ok::<_, Error>(pages)
        };
        while free_some()? == CLEARED_PAGES {}
        self.checkpoint()
    }
}
