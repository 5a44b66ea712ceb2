//! The system's allocator, with large aligned blocks cut from plain ones.
//!
//! glibc trims an aligned block to its size, and asks for more than that to align the next. A freed
//! matrix then leaves a hole that the next one of its size cannot use, and the heap grows by one
//! matrix for each that is made.

use std::alloc::{GlobalAlloc, Layout, System};

/// The alignment that `malloc` gives on every platform, and room for an offset.
const PLAIN: usize = size_of::<usize>();
/// Smaller holes are soon filled by other blocks.
const LEAST: usize = 1 << 16;

pub struct Padded;

fn padded(layout: Layout) -> Option<Layout> {
    let is_due = layout.size() >= LEAST && layout.align() > 2 * PLAIN;
    is_due.then(|| Layout::from_size_align(layout.size() + layout.align(), PLAIN).ok())?
}

// SAFETY: a padded block starts at an aligned address between `PLAIN` and `align` bytes into a
// block that is `align` bytes longer, and the word before it holds that offset.
unsafe impl GlobalAlloc for Padded {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(whole) = padded(layout) else {
            return System.alloc(layout);
        };
        let start = System.alloc(whole);
        if start.is_null() {
            return start;
        }
        let offset = layout.align() - start as usize % layout.align();
        start.add(offset).cast::<usize>().sub(1).write(offset);
        start.add(offset)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match padded(layout) {
            Some(whole) => System.dealloc(block.sub(block.cast::<usize>().sub(1).read()), whole),
            None => System.dealloc(block, layout),
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if padded(layout).is_none() {
            return System.alloc_zeroed(layout);
        }
        let block = self.alloc(layout);
        if !block.is_null() {
            block.write_bytes(0, layout.size());
        }
        block
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let grown = Layout::from_size_align_unchecked(size, layout.align());
        if padded(layout).or(padded(grown)).is_none() {
            return System.realloc(block, layout, size);
        }
        let moved = self.alloc(grown);
        if !moved.is_null() {
            moved.copy_from_nonoverlapping(block, size.min(layout.size()));
            self.dealloc(block, layout);
        }
        moved
    }
}
