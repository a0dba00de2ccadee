#!/usr/bin/env escript
%%! +S 1:1 +sbwt none
%% An MRFC on Erlang/OTP's megaco stack: `controller.escript udp|tcp text|binary PORT`.
%% Each input line holds actions in text, with | for line ends. The stack sends them as a transaction in
%% version 2. Each output line is a reply or a request from the gateway, as the stack understood it.
-module(controller).
-mode(compile).
-export([main/1, handle_connect/2, handle_disconnect/3, handle_syntax_error/3, handle_message_error/3,
         handle_trans_request/3, handle_unexpected_trans/3]).

-define(MID, {deviceName, "otp"}).

main([Transport, Encoding, Port]) ->
    ok = megaco:start(),
    ok = megaco:start_user(?MID, [{user_mod, ?MODULE}, {strict_version, false}]),
    listen(Transport, codec(Encoding), list_to_integer(Port)),
    io:format("ready~n"),
    relay(io:get_line("")).

%% Left to find the version itself, the stack reads all BER as version 1.
codec("text") -> {megaco_pretty_text_encoder, dynamic};
codec("binary") -> {megaco_ber_encoder, 2}.

listen("udp", Codec, Port) ->
    {ok, Transport} = megaco_udp:start_transport(),
    Options = [{port, Port}, {receive_handle, receiver(Codec, megaco_udp)}, {udp_options, [{ip, loopback}]}],
    {ok, _, _} = megaco_udp:open(Transport, Options);
listen("tcp", Codec, Port) ->
    {ok, Transport} = megaco_tcp:start_transport(),
    Options = [{port, Port}, {receive_handle, receiver(Codec, megaco_tcp)}, {tcp_options, [{ip, loopback}]}],
    ok = megaco_tcp:listen(Transport, Options).

receiver({Encoder, Version}, Sender) -> {megaco_receive_handle, ?MID, Encoder, [], Sender, Version}.

relay(eof) -> halt(0);
relay(Line) ->
    [Connection] = megaco:user_info(?MID, connections),
    ok = megaco:update_conn_info(Connection, protocol_version, 2),
    {transactionRequest, {_, _, Actions}} = read(["T=1{", string:replace(Line, "|", "\n", all), "}"]),
    {_, {ok, Replies}} = megaco:call(Connection, Actions, []),
    io:format("~s~n", [written({transactionReply, {'TransactionReply', 1, asn1_NOVALUE, {actionReplies, Replies}}})]),
    relay(io:get_line("")).

read(Text) ->
    {ok, {_, _, {_, _, _, {transactions, [Transaction]}}}} =
        megaco_compact_text_encoder:decode_message([], 2, iolist_to_binary(["!/2 otp ", Text])),
    Transaction.

written(Transaction) ->
    %% The registration is in version 1, whose records differ.
    case [megaco_compact_text_encoder:encode_transaction([], Version, unwrapped(Transaction)) || Version <- [2, 1]] of
        [{error, Fault}, {error, _}] -> fail(Fault);
        Results -> re:replace(proplists:get_value(ok, Results), "\r?\n", "|", [global])
    end.

%% The stack leaves binary values as they came, wrapped in their type and length.
unwrapped([16#16, Length | Text]) when length(Text) =:= Length -> Text;
unwrapped([16#04, Length | Octets]) when length(Octets) =:= Length -> binary_to_list(binary:encode_hex(list_to_binary(Octets)));
unwrapped([Tag, Length | Octets]) when (Tag =:= 16#02 orelse Tag =:= 16#0A), length(Octets) =:= Length ->
    integer_to_list(binary:decode_unsigned(list_to_binary(Octets)));
%% Its text encoder cannot write the empty descriptors that its binary decoder reads.
unwrapped(List) when is_list(List) -> [unwrapped(Each) || Each <- List, not is_tuple(Each) orelse element(1, Each) =/= emptyDescriptors];
unwrapped(Tuple) when is_tuple(Tuple) -> list_to_tuple([unwrapped(Each) || Each <- tuple_to_list(Tuple)]);
unwrapped(Other) -> Other.

handle_trans_request(_, _, Actions) ->
    Text = written({transactionRequest, {'TransactionRequest', 1, Actions}}),
    {match, [Context, Command]} = re:run(Text, "C=([^{]+){([^{]+)", [{capture, all_but_first, list}]),
    Services = case Command of "SC=" ++ _ -> "{SV{V=2}}"; _ -> "" end,
    {transactionReply, {_, _, _, {actionReplies, Replies}}} = read(["P=1{C=", Context, "{", Command, Services, "}}"]),
    io:format("~s~n", [Text]),
    {discard_ack, Replies}.

handle_connect(_, _) -> ok.
handle_disconnect(_, _, _) -> ok.
handle_unexpected_trans(_, _, _) -> ok.
handle_syntax_error(_, _, Fault) -> fail(Fault).
handle_message_error(_, _, Fault) -> fail(Fault).

fail(Fault) ->
    io:format(standard_error, "~P~n", [Fault, 25]),
    halt(1).
