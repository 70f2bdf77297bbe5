//! The system's names for users and groups, looked up once each.

use std::collections::HashMap;
use std::ffi::{CStr, CString, c_char, c_int};
use std::mem::MaybeUninit;
use std::sync::Arc;

use crate::archive::{Owner, limits};

/// A group's record lists its members, so it can be large.
const MAX_RECORD_LEN: usize = 16 << 20;
/// An archive can name any number of owners; the table starts afresh at this size.
const MAX_REMEMBERED: usize = 4096;

/// A user's and a group's id.
pub type Ids = (u32, u32);

#[derive(Default)]
pub struct Accounts {
    owners: HashMap<Ids, Arc<Owner>>,
    ids: HashMap<Arc<Owner>, Ids>,
}

impl Accounts {
    /// The owner with these ids, and the names that they have here.
    pub fn owner(&mut self, (uid, gid): Ids) -> Arc<Owner> {
        let storable = |name: &Vec<u8>| name.len() <= limits::MAX_OWNER_NAME_LEN;
        let look_up = || {
            Arc::new(Owner {
                uid,
                gid,
                user: user_name(uid).filter(storable).unwrap_or_default(),
                group: group_name(gid).filter(storable).unwrap_or_default(),
            })
        };
        Arc::clone(self.owners.entry((uid, gid)).or_insert_with(look_up))
    }

    /// The ids that the owner's names have here, or else the recorded ones.
    pub fn ids(&mut self, owner: &Arc<Owner>) -> Ids {
        if let Some(&ids) = self.ids.get(owner) {
            return ids;
        }
        if self.ids.len() == MAX_REMEMBERED {
            self.ids.clear();
        }
        let uid = user_id(&owner.user).unwrap_or(owner.uid);
        let gid = group_id(&owner.group).unwrap_or(owner.gid);
        self.ids.insert(Arc::clone(owner), (uid, gid));
        (uid, gid)
    }
}

fn user_name(uid: u32) -> Option<Vec<u8>> {
    // SAFETY: the key is a plain number, and the name of a record that was found is a C string.
    unsafe { query(libc::getpwuid_r, uid, |user| copy_name(user.pw_name)) }
}

fn group_name(gid: u32) -> Option<Vec<u8>> {
    // SAFETY: the key is a plain number, and the name of a record that was found is a C string.
    unsafe { query(libc::getgrgid_r, gid, |group| copy_name(group.gr_name)) }
}

fn user_id(name: &[u8]) -> Option<u32> {
    let name = CString::new(name).ok().filter(|name| !name.is_empty())?;
    // SAFETY: the key is a C string that outlives the call.
    unsafe { query(libc::getpwnam_r, name.as_ptr(), |user| user.pw_uid) }
}

fn group_id(name: &[u8]) -> Option<u32> {
    let name = CString::new(name).ok().filter(|name| !name.is_empty())?;
    // SAFETY: the key is a C string that outlives the call.
    unsafe { query(libc::getgrnam_r, name.as_ptr(), |group| group.gr_gid) }
}

/// # Safety
/// `name` must point to a C string.
unsafe fn copy_name(name: *const c_char) -> Vec<u8> {
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(name) }.to_bytes().to_vec()
}

/// Calls one of the `get…_r` functions with ever larger buffers, and reads the record it finds.
///
/// # Safety
/// `function` must be of that family, and `key` valid for it.
unsafe fn query<Key: Copy, Record, T>(
    function: unsafe extern "C" fn(Key, *mut Record, *mut c_char, usize, *mut *mut Record) -> c_int,
    key: Key,
    read: impl FnOnce(&Record) -> T,
) -> Option<T> {
    let mut buffer: Vec<c_char> = vec![0; 1024];
    loop {
        let mut record = MaybeUninit::uninit();
        let mut found = std::ptr::null_mut();
        let (start, len) = (buffer.as_mut_ptr(), buffer.len());
        // SAFETY: every pointer is to a live local of the size that the function is told.
        match unsafe { function(key, record.as_mut_ptr(), start, len, &mut found) } {
            // SAFETY: on success `found` is null or points to `record`, now filled in.
            0 => return unsafe { found.as_ref() }.map(read),
            libc::ERANGE if len < MAX_RECORD_LEN => buffer.resize(len * 4, 0),
            _ => return None,
        }
    }
}
