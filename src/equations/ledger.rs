//! Counts the memory of one solve.
//!
//! Values share their parts, so only the parts themselves can tell when memory is taken or freed. Each solve has a
//! thread to itself, and they report to that thread's budget.

use std::cell::Cell;
use std::ops::Deref;
use std::sync::Arc;

use crate::budget::{MemoryBudget, OutOfMemory, heap_bytes};

thread_local! {
    static BUDGET: Cell<MemoryBudget> = const { Cell::new(MemoryBudget::new(usize::MAX)) };
    /// Stays set once the budget has been passed, since the values made from then on are incomplete.
    static FAILURE: Cell<Option<OutOfMemory>> = const { Cell::new(None) };
}

/// Starts counting on this thread.
pub(super) fn open(limit: usize) {
    BUDGET.set(MemoryBudget::new(limit));
    FAILURE.set(None);
}

/// Counts the bytes. If they do not fit, [`check`] fails from now on.
pub(super) fn spend(bytes: usize) {
    let mut budget = BUDGET.get();
    if let Err(failure) = budget.spend(bytes) {
        FAILURE.set(Some(failure));
    }
    BUDGET.set(budget);
}

pub(super) fn release(bytes: usize) {
    let mut budget = BUDGET.get();
    budget.release(bytes);
    BUDGET.set(budget);
}

pub(super) fn check() -> Result<(), OutOfMemory> {
    FAILURE.get().map_or(Ok(()), Err)
}

/// Fails unless `bytes` more would fit for a moment.
pub(super) fn require(bytes: usize) -> Result<(), OutOfMemory> {
    Reservation::default().add(bytes)
}

/// Bytes that are counted until this is dropped.
#[derive(Default)]
pub(super) struct Reservation(usize);

impl Reservation {
    pub fn add(&mut self, bytes: usize) -> Result<(), OutOfMemory> {
        self.0 = self.0.saturating_add(bytes);
        spend(bytes);
        check()
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        release(self.0);
    }
}

/// An immutable slice that is counted once, however many values hold it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Shared<T>(Arc<[T]>);

impl<T> Shared<T> {
    fn new(items: Arc<[T]>) -> Shared<T> {
        let shared = Shared(items);
        spend(shared.bytes());
        shared
    }

    fn bytes(&self) -> usize {
        heap_bytes(2 * size_of::<usize>() + size_of_val(&*self.0))
    }
}

impl<T> Drop for Shared<T> {
    fn drop(&mut self) {
        if Arc::strong_count(&self.0) == 1 {
            release(self.bytes());
        }
    }
}

impl<T> Deref for Shared<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Clone> From<&[T]> for Shared<T> {
    fn from(items: &[T]) -> Shared<T> {
        Shared::new(items.into())
    }
}

impl<T> FromIterator<T> for Shared<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Shared<T> {
        Shared::new(items.into_iter().collect())
    }
}
