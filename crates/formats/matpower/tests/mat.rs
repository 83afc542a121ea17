//! `.mat` files that SciPy's `savemat` wrote, against the same case as text.

use meterwatch_matpower::{is_mat, read, read_mat};

const TEXT: &str = "mpc.baseMVA = 50;
mpc.bus = [1 3 0 0 0 0 1 1.02 0 230; 7 1 90.5 30 0 19 1 0.98 -4 115];
mpc.gen = [1 90 10 300 -300 1.02 100 1];
mpc.branch = [1 7 0.01 0.1 0.2 0 0 0 0.97 3 1];";
/// One has a struct, packed, with a text and cells among its fields. The other has a variable for each table.
const FILES: [&[u8]; 2] = [include_bytes!("struct.mat"), include_bytes!("loose.mat")];

#[test]
fn it_gives_the_case_of_its_text() {
    let text = read(TEXT).unwrap();
    for bytes in FILES {
        assert!(is_mat(bytes) && !is_mat(TEXT.as_bytes()));
        let case = read_mat(bytes).unwrap();
        assert_eq!((case.base_mva(), case.buses()), (50.0, text.buses()));
        let mut branch = case.branches()[0].clone();
        branch.line = text.branches()[0].line;
        assert_eq!([branch], text.branches());
    }
}

#[test]
fn a_file_that_is_cut_anywhere_is_refused() {
    for bytes in FILES {
        for length in 0..bytes.len() {
            assert!(read_mat(&bytes[..length]).is_err(), "{length}");
        }
    }
}

#[test]
fn hdf5_is_refused_with_the_way_out() {
    let bytes = [b"MATLAB 7.3", &FILES[0][10..]].concat();
    assert!(
        read_mat(&bytes)
            .unwrap_err()
            .to_string()
            .contains("save it with -v7")
    );
}
