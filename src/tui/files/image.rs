//! An image's type and size, from its first bytes.

use imagesize::{Compression, ImageType};

use crate::archive::{Archive, Entry};
use crate::text;

const SIGNATURE_LEN: usize = 64;
/// How far into a file its size is looked for. A JPEG's follows its thumbnail and colour profile.
const HEADER_LEN: u64 = 1 << 20;

/// `PNG image, 1,920 × 1,080`, if `file` is an image.
pub fn describe(archive: &Archive, file: &Entry) -> Option<String> {
    let read = |len: usize| {
        let mut bytes = vec![0; len];
        let filled = archive.read_at(file, 0, &mut bytes).ok()?;
        bytes.truncate(filled);
        Some(bytes)
    };
    let name = type_name(
        imagesize::image_type(&read(SIGNATURE_LEN)?).ok()?,
        file.name(),
    )?;
    let size = imagesize::blob_size(&read(file.size().min(HEADER_LEN) as usize)?);
    Some(
        match size.map(|size| [size.width, size.height].map(|it| text::count(it as u64))) {
            Ok([width, height]) => format!("{name} image, {width} × {height}"),
            Err(_) => format!("{name} image"),
        },
    )
}

fn type_name(kind: ImageType, file_name: &[u8]) -> Option<&'static str> {
    // Ordinary text can start as these two do, so they need the name to agree.
    let ends_in = |ending: &[u8]| file_name.to_ascii_lowercase().ends_with(ending);
    Some(match kind {
        ImageType::Bmp if ends_in(b".bmp") => "BMP",
        ImageType::Ico if ends_in(b".ico") => "Icon",
        ImageType::Gif => "GIF",
        ImageType::Heif(Compression::Av1) => "AVIF",
        ImageType::Heif(Compression::Hevc | Compression::Jpeg) => "HEIF",
        ImageType::Jpeg => "JPEG",
        ImageType::Jxl => "JPEG XL",
        ImageType::Png => "PNG",
        ImageType::Psd => "Photoshop",
        ImageType::Qoi => "QOI",
        ImageType::Tiff => "TIFF",
        ImageType::Webp => "WebP",
        _ => return None,
    })
}
