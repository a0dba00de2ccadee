//! The console's files are built in, and cargo does not see that by itself.

fn main() {
    println!("cargo::rerun-if-changed=console/site");
}
