//! Tars and zips that zivar did not write.

/// A tar of `hi.txt`, which holds "hello\n": one header, one block of data, and the end marker.
pub const TAR: &[u8] = include_bytes!("tars/hi.tar");

/// [`TAR`] through each compressor.
pub const COMPRESSED_TARS: [&[u8]; 4] = [
    include_bytes!("tars/hi.tar.gz"),
    include_bytes!("tars/hi.tar.xz"),
    include_bytes!("tars/hi.tar.bz2"),
    include_bytes!("tars/hi.tar.zst"),
];

/// 2000-01-01 00:00 in UTC, which is the local time of the entry in [`dos_zip`].
pub const DOS_TIME: i64 = 946_684_800;

/// A zip from DOS of one empty file, whose name is not marked with any encoding.
pub fn dos_zip(name: &[u8]) -> Vec<u8> {
    const DATE: u16 = (2000 - 1980) << 9 | 1 << 5 | 1;
    // Version, flags, method, time, date; CRC and both sizes; lengths of the name and the extras.
    let fields = [10, 0, 0, 0, DATE, 0, 0, 0, 0, 0, 0, name.len() as u16, 0];
    let fields = fields.map(u16::to_le_bytes).concat();
    let local = [b"PK\x03\x04", &fields[..], name].concat();
    let central = [b"PK\x01\x02\x0a\0", &fields[..], &[0; 14], name].concat();
    // Two disk numbers, two counts, the directory's size and offset, and the comment's length.
    let end = [
        0,
        0,
        1,
        1,
        central.len() as u16,
        0,
        local.len() as u16,
        0,
        0,
    ];
    [
        local,
        central,
        b"PK\x05\x06".to_vec(),
        end.map(u16::to_le_bytes).concat(),
    ]
    .concat()
}
