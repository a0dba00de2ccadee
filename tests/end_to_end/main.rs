//! The built binary on the wire, judged by ffmpeg, tshark and Erlang/OTP.

mod calls;
mod codecs;
mod command_line;
mod contexts;
mod corpus;
mod erlang;
mod operation;
mod supervision;
mod support;
mod transports;
