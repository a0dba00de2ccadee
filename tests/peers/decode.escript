#!/usr/bin/env escript
%%! +S 1:1 +sbwt none -noinput
%% Exits 0 only if Erlang/OTP's megaco decodes every file as an H.248 text message.

main(Files) ->
    Faults = [{File, Fault} || File <- Files, {error, Fault} <- [decode(File)]],
    [io:format("~s: ~P~n", [File, Fault, 20]) || {File, Fault} <- Faults],
    halt(min(length(Faults), 1)).

decode(File) ->
    {ok, Message} = file:read_file(File),
    megaco_pretty_text_encoder:decode_message([], dynamic, Message).
