//! The plain reader's cells, rows and extents, written from `format-spec/entries.md`.

use super::container::{Outcome, demand};

pub struct Cells<'a>(&'a [u8]);

impl<'a> Cells<'a> {
    fn bytes(&mut self, count: u64) -> Outcome<&'a [u8]> {
        let (front, rest) = self
            .0
            .split_at_checked(count as usize)
            .ok_or("a column ends early")?;
        self.0 = rest;
        Ok(front)
    }

    pub fn number(&mut self) -> Outcome<u64> {
        let byte = self.bytes(1)?[0];
        match byte {
            0..128 => Ok(byte.into()),
            _ => Ok(u64::from(byte - 128)
                + self
                    .number()?
                    .checked_mul(128)
                    .ok_or("a number is too large")?),
        }
    }

    pub fn difference(&mut self, base: u64) -> Outcome<u64> {
        Ok(match self.number()? {
            even if even % 2 == 0 => base.wrapping_add(even / 2),
            odd => base.wrapping_sub(odd / 2 + 1),
        })
    }

    fn string(&mut self) -> Outcome<&'a [u8]> {
        let count = self.number()?;
        self.bytes(count)
    }
}

/// Runs and repeats are spelled out as slices, so that equal files have equal lists.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extent {
    Hole(u64),
    Slice {
        block: u64,
        offset: u64,
        length: u64,
    },
}

impl Extent {
    pub fn length(&self) -> u64 {
        match *self {
            Self::Hole(length) | Self::Slice { length, .. } => length,
        }
    }

    pub fn append_to(self, list: &mut Vec<Self>) {
        match (list.last_mut(), self) {
            (Some(Self::Hole(length)), Self::Hole(more)) => *length += more,
            _ => list.push(self),
        }
    }
}

struct Extents<'a> {
    places: Cells<'a>,
    lengths: Cells<'a>,
    last_block: u64,
    last_end: u64,
}

impl<'a> Extents<'a> {
    fn new(places: &'a [u8], lengths: &'a [u8]) -> Self {
        Self {
            places: Cells(places),
            lengths: Cells(lengths),
            last_block: 0,
            last_end: 0,
        }
    }

    fn read_one(&mut self, list: &mut Vec<Extent>) -> Outcome<()> {
        let form = self.places.number()?;
        demand(form <= 3, "an extent's form")?;
        if form == 0 {
            Extent::Hole(self.lengths.number()?).append_to(list);
            return Ok(());
        }
        let first = self.places.difference(self.last_block)?;
        let offset = self.places.difference(if first == self.last_block {
            self.last_end
        } else {
            0
        })?;
        let length = self.lengths.number()?;
        for index in 0..if form == 1 { 1 } else { self.lengths.number()? } {
            let block = if form == 2 { first + index } else { first };
            list.push(Extent::Slice {
                block,
                offset,
                length,
            });
            (self.last_block, self.last_end) = (block, offset + length);
        }
        Ok(())
    }
}

pub fn read_extent_page(raw: &[u8]) -> Outcome<Vec<Extent>> {
    let (mut page, mut list) = (Cells(raw), Vec::new());
    let count = page.number()?;
    let mut extents = Extents::new(page.string()?, page.string()?);
    (0..count).try_for_each(|_| extents.read_one(&mut list))?;
    Ok(list)
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Described {
    pub kind: u64,
    pub mode: u64,
    pub seconds: i64,
    pub nanos: u64,
    pub ids: (u64, u64),
    pub owner_names: (Vec<u8>, Vec<u8>),
    pub attributes: Vec<(Vec<u8>, Vec<u8>)>,
    pub link_group: Option<u64>,
    pub target: Option<Vec<u8>>,
    pub device: Option<(u64, u64)>,
    pub extents: Vec<Extent>,
    pub digest: Option<Vec<u8>>,
}

impl Described {
    pub fn implied() -> Self {
        Self {
            kind: 6,
            mode: 0o755,
            ..Self::default()
        }
    }

    pub fn is_directory(&self) -> bool {
        self.kind == 1 || self.kind == 6
    }
}

pub struct Rows<'a> {
    pub count: u64,
    pub placement: Cells<'a>,
    name_lengths: Cells<'a>,
    names: Cells<'a>,
    shapes: Cells<'a>,
    times: Cells<'a>,
    extents: Extents<'a>,
    extras: Cells<'a>,
    digests: Cells<'a>,
    name: Vec<u8>,
    /// The mode, time and owner so far.
    carried: Described,
}

impl<'a> Rows<'a> {
    pub fn new(raw: &'a [u8]) -> Outcome<Self> {
        let mut raw = Cells(raw);
        let count = raw.number()?;
        let columns = (0..raw.number()?)
            .map(|_| raw.string())
            .collect::<Outcome<Vec<_>>>()?;
        demand(
            count <= 1024 && columns.len() >= 9 && raw.0.is_empty(),
            "rows and columns",
        )?;
        Ok(Self {
            count,
            placement: Cells(columns[0]),
            name_lengths: Cells(columns[1]),
            names: Cells(columns[2]),
            shapes: Cells(columns[3]),
            times: Cells(columns[4]),
            extents: Extents::new(columns[5], columns[6]),
            extras: Cells(columns[7]),
            digests: Cells(columns[8]),
            name: Vec::new(),
            carried: Described::default(),
        })
    }

    pub fn name(&mut self) -> Outcome<Vec<u8>> {
        let shared = self
            .name
            .get(..self.name_lengths.number()? as usize)
            .ok_or("shared")?;
        self.name = [shared, self.names.bytes(self.name_lengths.number()?)?].concat();
        Ok(self.name.clone())
    }

    pub fn description(
        &mut self,
        extent_page: impl Fn(u64) -> Outcome<Vec<Extent>>,
    ) -> Outcome<Described> {
        let shape = self.shapes.number()?;
        demand(shape < 1024 && shape & 7 != 7, "shape")?;
        let (bit, extras, carried) = (
            |number: u32| shape >> number & 1 == 1,
            &mut self.extras,
            &mut self.carried,
        );
        if bit(3) {
            carried.mode = self.shapes.number()?;
        }
        if bit(4) {
            carried.seconds = self.times.difference(carried.seconds as u64)? as i64;
            carried.nanos = self.times.difference(carried.nanos)?;
        }
        if bit(5) {
            carried.ids = (extras.number()?, extras.number()?);
            carried.owner_names = (extras.string()?.into(), extras.string()?.into());
        }
        let mut described = Described {
            kind: shape & 7,
            ..carried.clone()
        };
        for _ in 0..if bit(7) { extras.number()? } else { 0 } {
            described
                .attributes
                .push((extras.string()?.into(), extras.string()?.into()));
        }
        if bit(8) {
            described.link_group = Some(extras.number()?);
        }
        match described.kind {
            0 => described.extents = self.file_extents(bit(9), extent_page)?,
            2 => described.target = Some(extras.string()?.into()),
            4 | 5 => described.device = Some((extras.number()?, extras.number()?)),
            _ => {}
        }
        if bit(6) {
            described.digest = Some(self.digests.bytes(32)?.into());
        }
        Ok(described)
    }

    fn file_extents(
        &mut self,
        paged: bool,
        extent_page: impl Fn(u64) -> Outcome<Vec<Extent>>,
    ) -> Outcome<Vec<Extent>> {
        let mut list = Vec::new();
        for _ in 0..self.extents.places.number()? {
            if paged {
                let page = extent_page(self.extents.places.number()?)?;
                demand(
                    self.extents.lengths.number()? == page.iter().map(Extent::length).sum::<u64>(),
                    "an extent page's length",
                )?;
                page.into_iter()
                    .for_each(|extent| extent.append_to(&mut list));
            } else {
                self.extents.read_one(&mut list)?;
            }
        }
        Ok(list)
    }

    pub fn finish(self) -> Outcome<()> {
        let Extents {
            places, lengths, ..
        } = self.extents;
        let columns = [
            self.placement,
            self.name_lengths,
            self.names,
            self.shapes,
            self.times,
            places,
            lengths,
            self.extras,
            self.digests,
        ];
        demand(
            columns.iter().all(|column| column.0.is_empty()),
            "a column has bytes left over",
        )
    }
}
