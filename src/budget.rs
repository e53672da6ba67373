//! The limit on the memory of graphs, of solving equations and of Datalog.
//!
//! Memory is counted from the sizes of the data structures, and not asked of the system. The same input is therefore
//! refused on every machine, and before an allocation can fail.

use hashbrown::HashTable;

use crate::source::{Diagnostic, Problem, Span};

/// The default limit in bytes. With the command's own code and stacks, it fits in 1 GB.
pub(crate) const MAX_MEMORY: usize = 700 << 20;

/// What the index of a hash table takes for each slot, with the old index that lives beside it while it grows.
pub(crate) const HASH_SLOT_BYTES: usize = 16;

/// What an allocator takes for a block of `length` bytes.
pub(crate) fn heap_bytes(length: usize) -> usize {
    (length + 8).next_multiple_of(16).max(32)
}

/// The bytes in use, and the most that may be.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MemoryBudget {
    used: usize,
    limit: usize,
}

/// The work needs more bytes than this limit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OutOfMemory(usize);

/// Why a run has no result.
pub(crate) enum Unfinished {
    /// The input is wrong.
    Fault(Diagnostic),
    /// The run reached a limit that the user can raise.
    OverLimit(Diagnostic),
}

impl Default for MemoryBudget {
    fn default() -> MemoryBudget {
        MemoryBudget::new(usize::MAX)
    }
}

impl MemoryBudget {
    pub const fn new(limit: usize) -> MemoryBudget {
        MemoryBudget { used: 0, limit }
    }

    pub fn used(&self) -> usize {
        self.used
    }

    /// Fails unless `bytes` more would fit. It counts nothing, so it suits memory that is soon freed.
    pub fn require(&self, bytes: usize) -> Result<(), OutOfMemory> {
        if self.used.saturating_add(bytes) <= self.limit { Ok(()) } else { Err(OutOfMemory(self.limit)) }
    }

    pub fn check(&self) -> Result<(), OutOfMemory> {
        self.require(0)
    }

    /// Counts the bytes even if they do not fit, so that a later [`MemoryBudget::check`] fails too.
    pub fn spend(&mut self, bytes: usize) -> Result<(), OutOfMemory> {
        self.used = self.used.saturating_add(bytes);
        self.check()
    }

    /// Counts one more item of a collection that doubles when it is full. Call it before adding the item.
    pub fn spend_on_slot(&mut self, length: usize, capacity: usize, slot_bytes: usize) -> Result<(), OutOfMemory> {
        self.spend(if length < capacity { 0 } else { capacity.max(4) * slot_bytes })
    }

    /// Makes room for `count` more items, if they fit.
    #[inline]
    pub fn reserve<T>(&mut self, items: &mut Vec<T>, count: usize) -> Result<(), OutOfMemory> {
        if items.len() + count > items.capacity() {
            // Doubling a large list would count much memory that is never used.
            let growth = if size_of_val(&items[..]) < 1 << 24 { items.capacity() } else { items.capacity() / 8 };
            let capacity = (items.len() + count).max(items.capacity() + growth);
            self.spend((capacity - items.capacity()) * size_of::<T>())?;
            items.reserve_exact(capacity - items.len());
        }
        Ok(())
    }

    /// The same for a hash table, which is copied into one twice as large.
    #[inline]
    pub fn reserve_in_table<T>(
        &mut self,
        table: &mut HashTable<T>,
        count: usize,
        hash: impl Fn(&T) -> u64,
    ) -> Result<(), OutOfMemory> {
        if table.len() + count > table.capacity() {
            let before = table.allocation_size();
            self.require(2 * before)?;
            table.reserve(count, hash);
            self.spend(table.allocation_size().saturating_sub(before))?;
        }
        Ok(())
    }

    pub fn release(&mut self, bytes: usize) {
        self.used = self.used.saturating_sub(bytes);
    }
}

impl OutOfMemory {
    const HELP: &str = "`--max-memory` raises the limit";

    fn message(self, subject: &str) -> String {
        format!("{subject} needs more than the limit of {} MiB of memory", self.0 >> 20)
    }

    /// `subject` is what needs the memory, such as "this graph".
    pub fn at(self, span: Span, subject: &str) -> Problem {
        Problem::new(span, self.message(subject)).help(OutOfMemory::HELP)
    }

    /// The same where no place in a file is at fault.
    pub fn of(self, subject: &str) -> Diagnostic {
        Diagnostic::error(self.message(subject)).help(OutOfMemory::HELP)
    }
}

impl From<Unfinished> for Diagnostic {
    fn from((Unfinished::Fault(error) | Unfinished::OverLimit(error)): Unfinished) -> Diagnostic {
        error
    }
}
