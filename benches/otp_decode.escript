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
decoder("pretty") -> fun(<<"MEGACO/", Digit, _/binary>> = Bytes) -> megaco_pretty_text_encoder:decode_message([], Digit - $0, Bytes) end.

-spec time(fun((binary()) -> term()), [binary()], integer(), non_neg_integer()) -> float().
time(Decode, Messages, Start, Count) ->
    case statistics(runtime) of
        {Now, _} when Now - Start >= 300 -> (Now - Start) * 1000 / Count;
        _ ->
            lists:foreach(fun(_) -> lists:foreach(Decode, Messages) end, lists:seq(1, 20)),
            time(Decode, Messages, Start, Count + 20 * length(Messages))
    end.
