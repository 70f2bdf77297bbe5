//! A memory map that survives its file being cut short.
//!
//! Touching a mapped page past the end of the file, or one that the disk cannot read, raises
//! SIGBUS. Mapped bytes are touched in just one place, [`Mapping::copy`], which tells a signal
//! handler what it is about to read. The handler puts zeros in place of the map and flags it, the
//! copy ends normally, and the caller falls back to `pread`, which reports the real cause.
//! Any other SIGBUS goes to the handler that was there before. After that either the process ends
//! or the guard is still in place.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::fs::File;
use std::ops::RangeInclusive;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering, compiler_fence, fence};
use std::{mem, ptr};

use memmap2::{MmapOptions, MmapRaw, UncheckedAdvice};

/// The most that the kernel maps in on one touch.
const REGION_LEN: u64 = 2 << 20;
/// Pages are given back once this many regions are touched, so that reading a large archive does
/// not take memory in proportion to it.
const RESIDENT_REGIONS: usize = 32;
/// The codes of a SIGBUS that an instruction raised: a bad alignment, address or object, or on
/// Linux bad memory.
const FAULT_CODES: RangeInclusive<c_int> = 1..=4;

pub struct Mapping {
    map: MmapRaw,
    faulted: AtomicBool,
    /// The regions touched lately, each as its number plus 1, in the slot that it hashes to.
    touched: [AtomicU64; RESIDENT_REGIONS],
    touched_count: AtomicUsize,
}

thread_local! {
    /// The mapping that this thread is copying from, or null.
    static COPYING: Cell<*const Mapping> = const { Cell::new(ptr::null()) };
}

static PREVIOUS_ACTION: OnceLock<Option<libc::sigaction>> = OnceLock::new();

impl Mapping {
    /// Maps the first `len` bytes of `file`, if the system allows it.
    pub fn new(file: &File, len: u64) -> Option<Self> {
        PREVIOUS_ACTION.get_or_init(install_handler).as_ref()?;
        let len = usize::try_from(len).ok()?;
        Some(Self {
            map: MmapOptions::new().len(len).map_raw_read_only(file).ok()?,
            faulted: AtomicBool::new(false),
            touched: Default::default(),
            touched_count: AtomicUsize::new(0),
        })
    }

    /// Fills `buffer` from `offset`. Returns false if the map cannot be trusted with that.
    pub fn copy(&self, buffer: &mut [u8], offset: u64) -> bool {
        let fits = offset.saturating_add(buffer.len() as u64) <= self.map.len() as u64;
        if !fits || self.faulted.load(Ordering::Relaxed) {
            return false;
        }
        COPYING.set(self);
        compiler_fence(Ordering::SeqCst);
        // SAFETY: `fits` puts the range inside the map, and `buffer` is other memory. No reference
        // to mapped bytes is made, so another process that changes them can only spoil the copy,
        // and every caller checks the copy.
        unsafe {
            let from = self.map.as_ptr().add(offset as usize);
            ptr::copy_nonoverlapping(from, buffer.as_mut_ptr(), buffer.len());
        }
        fence(Ordering::SeqCst);
        COPYING.set(ptr::null());
        self.note_touch(offset / REGION_LEN);
        !self.faulted.load(Ordering::SeqCst)
    }

    fn note_touch(&self, region: u64) {
        use Ordering::Relaxed;
        let slot = &self.touched[region as usize % RESIDENT_REGIONS];
        if slot.swap(region + 1, Relaxed) != region + 1
            && self.touched_count.fetch_add(1, Relaxed) >= RESIDENT_REGIONS
        {
            self.touched_count.store(0, Relaxed);
            self.touched.iter().for_each(|slot| slot.store(0, Relaxed));
            // SAFETY: the map is read-only and shared, so dropped pages come back from the file
            // unchanged, and nothing holds a reference into it. A failure only costs memory.
            let _ = unsafe { self.map.unchecked_advise(UncheckedAdvice::DontNeed) };
        }
    }

    /// Puts zeros in place of the whole map if `address` lies in it. Called by the signal handler.
    fn absorb_fault(&self, address: usize) -> bool {
        let (start, len) = (self.map.as_mut_ptr(), self.map.len());
        if address.wrapping_sub(start.addr()) >= len {
            return false;
        }
        self.faulted.store(true, Ordering::SeqCst);
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED;
        // SAFETY: this replaces exactly the pages that `self.map` owns, which stay readable and
        // are unmapped by it as before. `mmap` is a bare system call, safe in a signal handler.
        unsafe { libc::mmap(start.cast(), len, libc::PROT_READ, flags, -1, 0) != libc::MAP_FAILED }
    }
}

/// Puts the guard in place, and returns the action that it replaces.
fn install_handler() -> Option<libc::sigaction> {
    // SAFETY: all zeros is a valid `sigaction`, both pointers are to live values, and
    // `on_bus_error` has the signature that `SA_SIGINFO` calls for.
    unsafe {
        let (mut action, mut previous): (libc::sigaction, libc::sigaction) = mem::zeroed();
        action.sa_sigaction = on_bus_error as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        (libc::sigaction(libc::SIGBUS, &action, &mut previous) == 0).then_some(previous)
    }
}

extern "C" fn on_bus_error(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes a valid `info`. `COPYING` is not null only inside `copy`, which
    // borrows the mapping and is the frame that this signal interrupted.
    let (address, mapping) = unsafe { ((*info).si_addr().addr(), COPYING.get().as_ref()) };
    if mapping.is_some_and(|mapping| mapping.absorb_fault(address)) {
        return;
    }
    // SAFETY: these are the arguments that the kernel gave this handler.
    if !unsafe { pass_on(signal, info, context) } {
        // SAFETY: the default action runs no code, and both calls are safe in a signal handler.
        unsafe {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
    }
}

/// Does what was done with a SIGBUS before the guard, and says whether the process is to live on.
///
/// # Safety
/// The arguments must be those of a running signal handler.
unsafe fn pass_on(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) -> bool {
    type PlainHandler = extern "C" fn(c_int);
    type InfoHandler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);
    let Some(Some(previous)) = PREVIOUS_ACTION.get() else {
        return false;
    };
    match previous.sa_sigaction {
        libc::SIG_DFL => return false,
        libc::SIG_IGN => {
            // SAFETY: the kernel passes a valid `info`.
            let code = unsafe { (*info).si_code };
            // A fault cannot be ignored: the instruction would only raise it again.
            return !FAULT_CODES.contains(&code);
        }
        // SAFETY: the flag says which of the two signatures the previous handler has.
        handler => unsafe {
            match previous.sa_flags & libc::SA_SIGINFO {
                0 => mem::transmute::<usize, PlainHandler>(handler)(signal),
                _ => mem::transmute::<usize, InfoHandler>(handler)(signal, info, context),
            }
        },
    }
    // The handler may have removed the guard. Rust's own puts the default action there and counts
    // on the fault coming again, which a signal sent by `kill` does not.
    install_handler().is_some_and(|left| left.sa_sigaction != libc::SIG_DFL)
}
