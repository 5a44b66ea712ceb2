//! The allocator, which turns a lack of memory into an error in R.
//!
//! Rust aborts when an allocation fails, and an allocator may not unwind. So a worker that gets no
//! memory sleeps for good instead. Once its whole pool sleeps, nothing can reach the large blocks
//! that the pool held, and they are freed.

use crate::padded::Padded;
use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::ptr::{null, null_mut};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// Beside filling a block of this many bytes, noting it costs nothing. No library keeps one so
/// large in a place that other threads share.
const LARGE: usize = 1 << 18;

/// The most blocks that are noted, since the allocator cannot itself allocate.
const NOTED: usize = 4096;

/// Held back for R's thread: more than extendr's table of objects takes when it is rebuilt.
const RESERVE: Layout = Layout::new::<[u8; 8 << 20]>();

static RESERVED: AtomicPtr<u8> = AtomicPtr::new(null_mut());

/// False if memory is too short to start any work.
pub fn hold_reserve() -> bool {
    if RESERVED.load(SeqCst).is_null() {
        // SAFETY: the layout is not empty.
        RESERVED.store(unsafe { Padded.alloc(RESERVE) }, SeqCst);
    }
    !RESERVED.load(SeqCst).is_null()
}

fn release_reserve() {
    let block = RESERVED.swap(null_mut(), SeqCst);
    if !block.is_null() {
        // SAFETY: `hold_reserve` allocated it, and the swap gave it to this thread alone.
        unsafe { Padded.dealloc(block, RESERVE) }
    }
}

/// The large blocks that one pool holds, and whether it ran out of memory.
pub struct Ledger {
    blocks: Mutex<Vec<(usize, Layout)>>,
    awake: AtomicUsize,
    has_failed: AtomicBool,
    is_freed: AtomicBool,
}

thread_local! {
    /// Null except on a worker. It has no destructor, so reading it never allocates.
    static LEDGER: Cell<*const Ledger> = const { Cell::new(null()) };
}

impl Ledger {
    pub fn new(threads: usize) -> Self {
        Self {
            blocks: Mutex::new(Vec::with_capacity(NOTED)),
            awake: AtomicUsize::new(threads),
            has_failed: AtomicBool::new(false),
            is_freed: AtomicBool::new(false),
        }
    }

    /// Runs the whole life of one of the pool's threads.
    pub fn watch(&self, work: impl FnOnce()) {
        LEDGER.set(self);
        work();
        LEDGER.set(null());
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed.load(SeqCst)
    }

    pub fn is_freed(&self) -> bool {
        self.is_freed.load(SeqCst)
    }

    /// Must precede the sending of a result, whose blocks then belong to R's thread.
    pub fn disown(&self) {
        self.blocks().clear();
    }

    /// Stops the calling thread, which is one of the pool's, for good.
    pub fn strand(&self) -> ! {
        self.has_failed.store(true, SeqCst);
        if self.awake.fetch_sub(1, SeqCst) == 1 {
            for (address, layout) in self.blocks().drain(..) {
                // SAFETY: the block is live, and no thread that can reach it will run again.
                unsafe { Padded.dealloc(address as *mut u8, layout) }
            }
            self.is_freed.store(true, SeqCst);
        }
        loop {
            std::thread::sleep(Duration::from_secs(3600));
        }
    }

    fn blocks(&self) -> MutexGuard<'_, Vec<(usize, Layout)>> {
        self.blocks.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn on_worker(action: impl FnOnce(&Ledger)) {
    // SAFETY: the pointer is set only while `watch` borrows the ledger. A panic that escapes a
    // rayon worker aborts, so `watch` does not unwind.
    if let Some(ledger) = unsafe { LEDGER.get().as_ref() } {
        action(ledger);
    }
}

#[inline(always)]
fn obtain(layout: Layout, allocate: impl Fn() -> *mut u8) -> *mut u8 {
    let mut block = allocate();
    if block.is_null() {
        release_reserve();
        on_worker(|ledger| ledger.strand());
        block = allocate();
    } else if layout.size() >= LARGE {
        note(block, layout);
    }
    block
}

#[cold]
fn note(block: *mut u8, layout: Layout) {
    on_worker(|ledger| {
        let mut blocks = ledger.blocks();
        if blocks.len() < NOTED {
            blocks.push((block as usize, layout));
        }
    });
}

#[cold]
fn strike_out(block: *mut u8) {
    on_worker(|ledger| {
        let mut blocks = ledger.blocks();
        if let Some(place) = blocks.iter().rposition(|noted| noted.0 == block as usize) {
            blocks.swap_remove(place);
        }
    });
}

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: each method hands its arguments to the system's allocator, and none unwinds.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        obtain(layout, || Padded.alloc(layout))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        obtain(layout, || Padded.alloc_zeroed(layout))
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if layout.size() >= LARGE {
            strike_out(block);
        }
        let grown = Layout::from_size_align_unchecked(size, layout.align());
        obtain(grown, || Padded.realloc(block, layout, size))
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if layout.size() >= LARGE {
            strike_out(block);
        }
        Padded.dealloc(block, layout);
    }
}
