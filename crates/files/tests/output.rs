//! Replacing files.
#![cfg(unix)]

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};

use meterwatch_files::write_atomically;

#[test]
fn a_file_keeps_its_mode_and_its_owner() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    fs::write(&path, "old").unwrap();
    // Only the superuser can do this. For anyone else the owner is the same anyway.
    _ = chown(&path, Some(4321), Some(8765));
    for mode in [0o600, 0o640, 0o666, 0o444] {
        fs::set_permissions(&path, Permissions::from_mode(mode)).unwrap();
        let before = fs::metadata(&path).unwrap();
        write_atomically(&path, b"new").unwrap();

        let after = fs::metadata(&path).unwrap();
        assert_ne!(after.ino(), before.ino(), "it was written in place");
        assert_eq!(after.mode() & 0o777, mode);
        assert_eq!((after.uid(), after.gid()), (before.uid(), before.gid()));
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn a_chain_of_links_stays_even_if_it_leads_to_no_file_yet() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    fs::create_dir(path("deep")).unwrap();
    symlink("deep/second", path("first")).unwrap();
    symlink("state", path("deep/second")).unwrap();
    for contents in ["made", "replaced"] {
        write_atomically(&path("first"), contents.as_bytes()).unwrap();
        assert!(path("first").is_symlink() && path("deep/second").is_symlink());
        assert_eq!(fs::read_to_string(path("deep/state")).unwrap(), contents);
    }
}

#[test]
fn a_loop_of_links_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    symlink("state", &path).unwrap();
    let error = write_atomically(&path, b"new").unwrap_err();
    assert!(error.to_string().contains("loop") && path.is_symlink());
}
