#!/usr/bin/env escript
%%! +S 1:1 +sbwt none -noinput
%% Prints megaco's CPU microseconds for decoding one message, then the files that it could read.
-mode(compile).

-spec main([string()]) -> ok.
main([Form | Files]) ->
    Decode = decoder(Form),
    Readable = [{File, Bytes} || File <- Files, {ok, Bytes} <- [file:read_file(File)], {ok, _} <- [catch Decode(Bytes)]],
    %% A large heap keeps garbage collection from deciding the result.
    _ = process_flag(min_heap_size, 100000),
    true = garbage_collect(),
    {Start, _} = statistics(runtime),
    io:format("~f~n", [time(Decode, [Bytes || {_, Bytes} <- Readable], Start, 0)]),
    lists:foreach(fun({File, _}) -> io:format("~s~n", [File]) end, Readable).

-spec decoder(string()) -> fun((binary()) -> term()).
decoder("compact") -> fun(<<"!/", Digit, _/binary>> = Bytes) -> megaco_compact_text_encoder:decode_message([], Digit - $0, Bytes) end;
decoder("pretty") -> fun(<<"MEGACO/", Digit, _/binary>> = Bytes) -> megaco_pretty_text_encoder:decode_message([], Digit - $0, Bytes) end;
decoder("ber") -> fun(Bytes) -> megaco_ber_encoder:decode_message([], version(Bytes), Bytes) end;
decoder("native") -> fun(Bytes) -> megaco_ber_encoder:decode_message([native], version(Bytes), Bytes) end.

%% The first field of the message, which is the first in the envelope unless that has a header.
-spec version(binary()) -> byte().
version(Envelope) ->
    <<16#80, 1, Version, _/binary>> = contents(contents(Envelope)),
    Version.

-spec contents(binary()) -> binary().
contents(<<_, 0:1, _:7, Rest/binary>>) -> Rest;
contents(<<_, 1:1, Octets:7, _:Octets/binary, Rest/binary>>) -> Rest.

-spec time(fun((binary()) -> term()), [binary()], integer(), non_neg_integer()) -> float().
time(Decode, Messages, Start, Count) ->
    case statistics(runtime) of
        {Now, _} when Now - Start >= 100 -> (Now - Start) * 1000 / Count;
        _ ->
            lists:foreach(fun(_) -> lists:foreach(Decode, Messages) end, lists:seq(1, 20)),
            time(Decode, Messages, Start, Count + 20 * length(Messages))
    end.
