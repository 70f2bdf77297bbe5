//! The writer's stages work apart: pieces can be cut on other threads.

use crate::support::*;

#[test]
fn pieces_cut_on_other_threads_give_the_same_archive() {
    let tree = files([
        ("copy", prose(1, 5 * BLOCK + 1)),
        ("empty", vec![]),
        ("large", prose(1, 5 * BLOCK + 1)),
        ("small", noise(2, 100)),
        ("zeros", [vec![0; 2 * BLOCK], noise(3, 9)].concat()),
    ]);
    let options = options().holes_from_contents(true);
    let stored = build(&options, |writer| {
        let reader = writer.read_ahead();
        let read = |bytes: &Vec<u8>| {
            let mut file = reader.begin();
            file.read_from(&bytes[..]).unwrap();
            file.finish().unwrap()
        };
        std::thread::scope(|scope| {
            let threads: Vec<_> =
                (tree.values().map(|bytes| scope.spawn(|| read(bytes)))).collect();
            for (path, thread) in tree.keys().zip(threads) {
                let file = thread.join().unwrap();
                let added = writer.add_read_file(path.as_bytes(), &metadata(), file);
                added.unwrap();
            }
        });
    });
    assert!(stored == build(&options, |writer| add_all(writer, &tree)));
}
