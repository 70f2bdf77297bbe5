//! Archives inside age encryption: the right bytes or an error, whatever is done to the file.

#![cfg(feature = "encryption")]
#![allow(deprecated, reason = "X25519 keys are what most people have")]

use std::io::Write;
use std::sync::Arc;

use age::secrecy::ExposeSecret;
use zivar::internals::source::{Keys, garbled};
use zivar::{Archive, Encryption, Error, OpenOptions, Parity, Part, Progress, Source};

use crate::support::{
    Files, OnDisk, add_all, build, files, noise, options, pack, paths, prose, read, unpack, updated,
};

const CHUNK: usize = 64 << 10;
const STORED_CHUNK: usize = CHUNK + 16;

struct Key(age::x25519::Identity);

impl Key {
    fn new() -> Self {
        Self(age::x25519::Identity::generate())
    }

    fn public(&self) -> String {
        self.0.to_public().to_string()
    }

    fn options(&self) -> OpenOptions {
        let private = self.0.to_string();
        (OpenOptions::new().identity(private.expose_secret())).unwrap()
    }

    fn encrypt(&self, plain: &[u8]) -> Vec<u8> {
        encrypt(&Encryption::recipients([self.public()]).unwrap(), plain)
    }

    fn source(&self, file: Vec<u8>) -> Arc<dyn Source> {
        let (mut keys, private) = (Keys::default(), self.0.to_string());
        (keys.add_file("key".into(), private.expose_secret().as_bytes())).unwrap();
        (keys.decrypt(&(Arc::new(file) as _), None).unwrap()).unwrap()
    }
}

fn encrypt(encryption: &Encryption, plain: &[u8]) -> Vec<u8> {
    let mut sink = encryption.wrap(Vec::new()).unwrap();
    sink.write_all(plain).unwrap();
    sink.finish().unwrap()
}

/// With so little work that guessing would be easy, and tests are quick.
fn with_weak_passphrase(passphrase: &str, plain: &[u8]) -> Vec<u8> {
    let mut recipient = age::scrypt::Recipient::new(passphrase.into());
    recipient.set_work_factor(3);
    age::encrypt(&recipient, plain).unwrap()
}

/// Where the first chunk starts.
fn header_len(file: &[u8], plain: &[u8]) -> usize {
    file.len() - plain.len() - 16 * plain.len().div_ceil(CHUNK).max(1)
}

fn small() -> Vec<u8> {
    pack(&files([("a", b"hello".to_vec())]))
}

/// Two generations in four chunks, and the files of the second. The first ends with a chunk, so
/// that a cut there leaves nothing but sound chunks and a whole archive.
fn two_generations() -> (Vec<u8>, Files) {
    let first = |len| files([("changed", prose(1, 900)), ("kept", noise(2, len))]);
    let mut len = CHUNK - 4000;
    for _ in 0..20 {
        len = len + CHUNK - pack(&first(len)).len();
    }
    let mut all = first(len);
    assert_eq!(pack(&all).len(), CHUNK);
    let later = (0..6).map(|number| (format!("later{number}"), noise(10 + number, 25_000)));
    let later: Files = later.chain([("changed".into(), prose(3, 900))]).collect();
    let plain = updated(&pack(&all), &options(), |writer| add_all(writer, &later));
    all.extend(later);
    (plain, all)
}

/// How many of `files` can be read. None may be wrong.
fn count_right(archive: &Archive, files: &Files) -> usize {
    let is_read = |(path, bytes): &(&String, &Vec<u8>)| {
        (read(archive, path).map(|found| assert!(found == **bytes, "{path} is wrong"))).is_ok()
    };
    files.iter().filter(is_read).count()
}

#[test]
fn any_range_of_any_length_is_read_from_many_threads() {
    let key = Key::new();
    for len in [0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 2 * CHUNK, 3 * CHUNK + 5] {
        let plain = noise(len as u64, len);
        let source = key.source(key.encrypt(&plain));
        assert_eq!(source.size(), len as u64);
        assert!(source.read_exact_at(&mut [0], len as u64).is_err());
        std::thread::scope(|scope| {
            for seed in 0..4 {
                let (source, plain) = (&source, &plain);
                scope.spawn(move || {
                    let mut random = fastrand::Rng::with_seed(seed);
                    for _ in 0..20 {
                        let start = random.usize(..=len);
                        let mut bytes = vec![0; random.usize(..=len - start)];
                        source.read_exact_at(&mut bytes, start as u64).unwrap();
                        assert!(bytes == plain[start..][..bytes.len()]);
                    }
                });
            }
        });
    }
}

#[test]
fn each_chunk_fails_alone_and_only_in_its_own_place() {
    let (key, plain) = (Key::new(), noise(1, 4 * CHUNK));
    let whole = key.encrypt(&plain);
    let start = header_len(&whole, &plain);
    let sound_chunks = |file| {
        let source = key.source(file);
        Vec::from_iter((0..4).filter(|chunk| {
            let mut bytes = vec![0; CHUNK];
            match source.read_exact_at(&mut bytes, (chunk * CHUNK) as u64) {
                Ok(()) => assert!(bytes == plain[chunk * CHUNK..][..CHUNK]),
                Err(error) => return garbled(&error).is_none(),
            }
            true
        }))
    };
    for chunk in 0..4 {
        let mut file = whole.clone();
        file[start + chunk * STORED_CHUNK + 7] ^= 1;
        let others = Vec::from_iter((0..4).filter(|&other| other != chunk));
        assert_eq!(sound_chunks(file), others);
    }
    let mut swapped = whole.clone();
    swapped[start + STORED_CHUNK..][..2 * STORED_CHUNK].rotate_left(STORED_CHUNK);
    assert_eq!(sound_chunks(swapped), [0, 3]);
}

#[test]
fn a_changed_byte_anywhere_is_noticed_and_never_gives_a_wrong_one() {
    let (key, (plain, files)) = (Key::new(), two_generations());
    let (whole, options) = (key.encrypt(&plain), key.options().fall_back(true));
    let start = header_len(&whole, &plain);
    let mut random = fastrand::Rng::with_seed(17);
    let edges = (1..4).flat_map(|chunk| [17, 1, 0].map(|back| start + chunk * STORED_CHUNK - back));
    let scattered: Vec<_> = (0..60).map(|_| random.usize(start..whole.len())).collect();
    let places = (0..=start).chain(edges).chain(scattered);
    for at in places.chain([whole.len() - 1]) {
        let mut file = whole.clone();
        file[at] ^= random.u8(1..);
        match options.open_source(file) {
            Ok(archive) => {
                assert!((start..start + 3 * STORED_CHUNK).contains(&at), "{at}");
                assert!((1..files.len()).contains(&count_right(&archive, &files)));
                let found = archive.verify(1, &Progress::new()).unwrap();
                let mut causes = found.damage.iter().map(|damage| &damage.cause);
                assert!(causes.any(|it| it.contains("a byte of it was changed")));
            }
            Err(Error::WrongKey { .. } | Error::Unreadable { .. }) => assert!(at < start, "{at}"),
            Err(Error::Damaged(damage)) if damage.part == Part::Encryption => assert!(at < start),
            Err(Error::Damaged(damage)) => assert!(damage.cause.contains("fails authentication")),
            Err(other) => panic!("byte {at}: {other}"),
        }
    }
}

#[test]
fn a_cut_never_opens_and_what_is_recovered_is_right() {
    let (key, (plain, files)) = (Key::new(), two_generations());
    let (whole, options) = (key.encrypt(&plain), key.options().fall_back(true));
    assert_eq!(unpack(&options.open_source(whole.clone()).unwrap()), files);
    let start = header_len(&whole, &plain);
    let mut random = fastrand::Rng::with_seed(17);
    let edges = (0..4).map(|chunk| start + chunk * STORED_CHUNK);
    let edges = edges.flat_map(|edge| [edge - 1, edge, edge + 1, edge + 16, edge + 17]);
    let scattered = (0..20).map(|_| random.usize(start..whole.len()));
    for len in edges.chain(scattered).chain([22, 60, whole.len() - 1]) {
        let cut = whole[..len].to_vec();
        let error = options.open_source(cut.clone()).unwrap_err();
        assert!(matches!(error, Error::Damaged(_)), "{len}: {error}");
        assert!(error.to_string().contains("truncated"), "{len}: {error}");
        if len < start + STORED_CHUNK {
            continue;
        }
        let recovery = options.recover_source(cut, &Progress::new()).unwrap();
        assert!(recovery.damage.iter().any(|it| it.part == Part::Tail));
        assert!(recovery.archive.is_encrypted());
        let mut named = files.clone();
        // Recovery may give the earlier version of it, beside its word that the end is lost.
        named.remove("changed");
        assert!(count_right(&recovery.archive, &named) >= 1, "{len}");
        assert!((paths(&recovery.archive).unwrap().iter()).all(|it| files.contains_key(it)));
    }
}

#[test]
fn parity_inside_mends_a_changed_chunk_and_a_cut() {
    let (key, files) = (Key::new(), files([("a", noise(1, 5 * CHUNK))]));
    let options = options().for_encryption(true);
    let options = options.parity(Parity::from_percent(5.0));
    let plain = build(&options, |writer| add_all(writer, &files));
    let whole = key.encrypt(&plain);
    let changed = (header_len(&whole, &plain)..whole.len()).step_by(STORED_CHUNK);
    let changed = changed.map(|at| {
        let mut file = whole.clone();
        file[at] ^= 1;
        file
    });
    for file in changed.chain([whole[..whole.len() - 100].to_vec()]) {
        let archive = key.options().open_source(file).unwrap();
        assert!(unpack(&archive) == files);
        assert!(!archive.verify(1, &Progress::new()).unwrap().is_intact());
    }
}

#[test]
fn each_way_of_failing_to_open_has_its_own_error() {
    let (key, plain) = (Key::new(), small());
    let (to_key, with_passphrase) = (key.encrypt(&plain), with_weak_passphrase("right", &plain));
    let refusal =
        |options: OpenOptions, file: &[u8]| options.open_source(file.to_vec()).unwrap_err();
    let needs_passphrase = |error| match error {
        Error::NeedsKey { passphrase, .. } => passphrase,
        other => panic!("{other}"),
    };
    assert!(!needs_passphrase(refusal(OpenOptions::new(), &to_key)));
    assert!(needs_passphrase(refusal(key.options(), &with_passphrase)));
    let recovered = Archive::recover_bytes(to_key.clone(), &Progress::new());
    assert!(!needs_passphrase(recovered.unwrap_err()));

    let wrong = refusal(Key::new().options(), &to_key);
    assert!(matches!(&wrong, Error::WrongKey { reason, .. } if reason.starts_with("wrong key")));
    let wrong = refusal(OpenOptions::new().passphrase("wrong"), &with_passphrase);
    assert!(matches!(&wrong, Error::WrongKey { reason, .. } if reason == "wrong passphrase"));

    let start = header_len(&to_key, &plain);
    let changed_at = |at: usize| {
        let mut file = to_key.clone();
        file[at] = if file[at] == b'A' { b'B' } else { b'A' };
        refusal(key.options(), &file).to_string()
    };
    assert_eq!(
        changed_at(start - 30),
        "the encryption header is damaged (the key fits, but it fails authentication)"
    );
    assert!(changed_at(3).contains("its first line is wrong"));
    assert!(changed_at(start + 3).contains("a byte there was changed"));

    let other = key.encrypt(b"no archive");
    assert!(matches!(
        refusal(key.options(), &other),
        Error::NotAnArchive
    ));
    assert!(!key.options().open_source(plain).unwrap().is_encrypted());
}

#[test]
fn a_crafted_header_is_refused_before_any_work() {
    let file = with_weak_passphrase("right", &small());
    let at = memchr::memmem::find(&file, b" 3\n").unwrap();
    let open = |file| (OpenOptions::new().passphrase("right").open_source(file)).unwrap_err();
    for factor in ["23", "63", "64", "300", "99999999999"] {
        let crafted = [&file[..=at], factor.as_bytes(), &file[at + 2..]].concat();
        let message = open(crafted).to_string();
        assert!(message.contains(&format!("work factor of {factor},")));
    }
    let end = &file[memchr::memmem::find(&file, b"--- ").unwrap()..];
    let many = [
        b"age-encryption.org/v1\n",
        &b"-> a\n\n".repeat(5000)[..],
        end,
    ]
    .concat();
    assert!(open(many).to_string().contains("more than 4096 keys"));
    let endless = [&b"age-encryption.org/v1\n"[..], &[b'a'; 3 << 20]].concat();
    assert!(open(endless).to_string().contains("it has no end"));
}

#[cfg(feature = "cli")]
#[test]
fn a_header_is_unlocked_once_however_many_threads_open_it() {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    static QUESTIONS: AtomicUsize = AtomicUsize::new(0);
    let file: Arc<dyn Source> = Arc::new(with_weak_passphrase("right", &small()));
    let mut keys = Keys::default();
    keys.ask_with(|_| {
        QUESTIONS.fetch_add(1, SeqCst);
        Ok(Some("right".into()))
    });
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| keys.clone().decrypt(&file, None).unwrap().unwrap());
        }
    });
    assert_eq!(QUESTIONS.load(SeqCst), 1);
    assert_eq!(keys.readers().unwrap().len(), 1);
}

#[test]
fn every_recipient_opens_it_even_with_a_protected_or_post_quantum_key() {
    let (first, second, plain) = (Key::new(), Key::new(), small());
    let both = Encryption::recipients([first.public(), second.public()]).unwrap();
    let file = encrypt(&both, &plain);
    let protected = with_weak_passphrase("right", second.0.to_string().expose_secret().as_bytes());
    let protected = OpenOptions::new().identity(protected).unwrap();
    let opens = |options: OpenOptions| options.open_source(file.clone());
    assert!(opens(first.options()).unwrap().is_encrypted());
    assert!(opens(protected.clone().passphrase("right")).is_ok());
    let wrong = opens(protected.passphrase("wrong")).unwrap_err();
    assert_eq!(wrong.to_string(), "wrong passphrase for the identity");

    let quantum = age::pq::Identity::generate();
    let public = quantum.to_public().to_string();
    let file = encrypt(&Encryption::recipients([&public]).unwrap(), &plain);
    let options = OpenOptions::new().identity(quantum.to_string().expose_secret());
    assert!(options.unwrap().open_source(file).is_ok());
    let mixed = Encryption::recipients([public, first.public()]).unwrap();
    let error = mixed.wrap(Vec::new()).unwrap_err();
    assert!(error.to_string().contains("does not mix"));
}

#[test]
fn a_key_of_the_wrong_kind_is_named_but_never_repeated() {
    let key = Key::new();
    let private = key.0.to_string().expose_secret().to_owned();
    let error = Encryption::recipients([&private]).unwrap_err().to_string();
    assert_eq!(
        error,
        "recipient 1: it is a private key, and not the public one"
    );
    let error = OpenOptions::new().identity(key.public()).unwrap_err();
    assert!(error.to_string().contains("line 1 is a public key"));
    assert!(Encryption::recipients([""; 0]).is_err() && Encryption::passphrase("").is_err());
    let shown = format!("{:?}", key.options().passphrase("hush"));
    assert!(!shown.contains("hush") && !shown.contains("SECRET"));
}

#[test]
fn repairing_in_place_refuses_what_is_encrypted() {
    let disk = OnDisk::new(include_bytes!(
        "../../format-spec/conformance/encrypted/entries.zva.age"
    ));
    let refusal = Archive::repair(disk.path(), &Progress::new());
    assert!(matches!(refusal, Err(Error::NeedsKey { .. })));
}
