//! The `rhodite` command.

fn main() -> std::process::ExitCode {
    rhodite::cli::main()
}
