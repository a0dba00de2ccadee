fn main() {
    // Cargo does not see the files that `include_dir!` takes in.
    println!("cargo::rerun-if-changed=../../media-assets/voices");
}
