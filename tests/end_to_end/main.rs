//! The built binary on the wire, judged by ffmpeg, tshark and Erlang/OTP.

mod calls;
mod codecs;
mod command_line;
mod corpus;
mod operation;
mod support;
