//! A head start for the allocator, for a command that is over in milliseconds.

/// Makes the next 2 MiB of the heap one huge page, where the system has them.
///
/// A short job touches a few hundred fresh pages, and faulting them in one by one can take longer
/// than all its decoding. A huge page is one fault. Without one, nothing is lost.
pub(super) fn use_a_huge_page() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `mallopt` only sets limits. The advice covers an aligned part of `block`, and changes
    // no contents. `block` is shrunk, and then never used again.
    unsafe {
        const HUGE_PAGE: usize = 2 << 20;
        /// The allocator's bookkeeping, which must fall inside the huge page.
        const OVERHEAD: usize = 64;
        // Large buffers then come from the heap too, and it does not shrink when they are freed.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 4 * HUGE_PAGE as libc::c_int);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 8 * HUGE_PAGE as libc::c_int);
        let block = libc::malloc(2 * HUGE_PAGE + OVERHEAD);
        if !block.is_null() {
            let skipped = block.align_offset(HUGE_PAGE);
            libc::madvise(block.byte_add(skipped), HUGE_PAGE, libc::MADV_HUGEPAGE);
            // What lies before the huge page stays taken, so the next allocations fall inside it.
            std::hint::black_box(libc::realloc(block, skipped + OVERHEAD));
        }
    }
}
