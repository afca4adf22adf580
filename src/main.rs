fn main() -> std::process::ExitCode {
    jostle::command_line()
}
