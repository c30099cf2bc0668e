-- Wireshark dissector for mpls-testbed's own formats, which docs/wire.md lays out.
--
--   wireshark -X lua_script:"$(mpls-testbed decode --dissector)" capture.pcap
--
-- It needs no bit operators, which differ between the versions of Lua that Wireshark has used.

local ENTERPRISE, GOS_LABEL, GAL, FIRST_LABEL = 32473, 1, 13, 16
local ETHERTYPE_MPLS, CHANNEL_NOTICE = 0x8847, 0x7FF8
local OPTION_V4, OPTION_V6, STACK_DEPTH = 0x1E28, 0x3E26, 8 -- each option's type and length

local NOTICES = { "LATEST", "FAULT", "MARKER", "RECEIVED", "TIMESTAMP", "TICKET", "CAUGHT_UP" }
local NOTICE_WORDS = {
    { "latest" }, { "cause" }, {}, { "here", "further_on" }, { "clock_us" }, { "requester", "ticket" },
}
local ANSWERS = { "FOUND", "PASSED_ON", "PENDING", "GONE", "FORWARDED" }
local PASSED_ON = 2
local TREATMENT_FLAGS = {
    "sequenced", "ordered", "fresh", "bidirectional", "reverse", "link_only", "divert", "probed",
}

local testbed = Proto("testbed", "mpls-testbed")
local control_word = Proto("testbed_cw", "Control word (RFC 8964)")
local notice = Proto("testbed_notice", "mpls-testbed notice")
local labelled = Proto("testbed_mpls", "mpls-testbed labelled frame")

local fields = {}
local function define(kind, name, title, ...)
    fields[name] = ProtoField[kind]("testbed." .. name, title, ...)
end

define("uint32", "sequence", "Sequence number", base.DEC, nil, 0x0FFFFFFF)
define("bool", "exp.repaired", "Retransmitted", 8, nil, 0x02)
define("bool", "exp.gap_known", "Gap seen upstream", 8, nil, 0x04)
define("bool", "exp.tag", "RFR tag", 8, nil, 0x08)
define("uint8", "exp.level", "GoS level", base.DEC, nil, 0x06)
define("uint8", "gos.level", "Level")
define("uint8", "gos.depth", "Stack depth")
define("uint32", "gos.id", "Packet id")
define("ipv4", "gos.router", "GoS router")
define("uint8", "notice.kind", "Kind", base.DEC, NOTICES)
define("uint32", "notice.latest", "Last packet sent")
define("uint32", "notice.cause", "Cause", base.DEC, { "Sustained congestion" })
define("uint32", "notice.here", "Last packet received by the sender")
define("uint32", "notice.further_on", "Last packet received by the router after it")
define("uint32", "notice.clock_us", "Clock at the ingress (us)")
define("ipv4", "notice.requester", "Requester")
define("uint32", "notice.ticket", "Ticket")
define("uint32", "notice.word", "Unknown word")
define("string", "object", "Object")
define("uint8", "treatment.flags", "Flags", base.HEX)
for place, name in ipairs(TREATMENT_FLAGS) do
    define("bool", "treatment." .. name, name, 8, nil, math.floor(2 ^ (place - 1)))
end
define("bool", "treatment.ecn", "ecn", 8, nil, 0x01)
define("uint8", "treatment.leg", "Leg")
define("uint8", "treatment.level", "Level")
define("uint8", "treatment.diameter", "Diameter")
define("uint16", "treatment.budget_percent", "Retransmission budget (%)")
define("uint32", "treatment.window", "Window (packets)")
define("uint32", "treatment.epoch", "Epoch")
define("uint32", "treatment.hold_us", "Hold time (us)")
define("string", "treatment.protection", "Protection")
define("string", "treatment.recovery", "Recovery")
define("string", "treatment.options", "Options")
define("uint8", "gpath.level", "Level asked for")
define("ipv4", "gpath.previous_hop", "Previous Gossip router")
define("uint8", "gresv.level", "Level granted")
define("uint8", "gresv.routers", "Gossip routers downstream")
define("ipv4", "gresv.next_hop", "Next Gossip router")
define("uint32", "delay_us", "Measured delay (us)")
define("ipv4", "repair.destination", "Tunnel end point")
define("uint16", "repair.tunnel_id", "Tunnel id")
define("ipv4", "repair.extended_tunnel_id", "Extended tunnel id")
define("uint16", "repair.lsp_id", "LSP id")
define("uint8", "repair.diameter", "Diameter")
define("ipv4", "repair.requester", "Requester")
define("bool", "repair.again", "An earlier repair was lost", 8, nil, 0x10)
define("bool", "repair.replay", "Lost in an outage", 8, nil, 0x20)
define("uint32", "repair.ticket", "Ticket")
define("ipv4", "repair.router", "Router still to ask")
define("uint8", "repair.answer", "Answer", base.DEC, ANSWERS)
define("uint32", "repair.detail", "Detail")
define("ipv4", "repair.asked_next", "Router asked next")
define("uint32", "repair.number", "Packet")
testbed.fields = fields

local cut_short = ProtoExpert.new(
    "testbed.cut_short", "Cut short", expert.group.MALFORMED, expert.severity.ERROR
)
testbed.experts = { cut_short }

local function bits(value, shift, width)
    return math.floor(value / 2 ^ shift) % math.floor(2 ^ width)
end

-- Each row of `layout` is a field's name, offset and length.
local function add_all(tree, body, prefix, layout)
    for _, row in ipairs(layout) do
        tree:add(fields[prefix .. row[1]], body(row[2], row[3]))
    end
end

-- RSVP objects. A body is what follows the enterprise number.

local function add_treatment(tree, body)
    local flags = tree:add(fields["treatment.flags"], body(0, 1))
    for _, name in ipairs(TREATMENT_FLAGS) do
        flags:add(fields["treatment." .. name], body(0, 1))
    end
    add_all(tree, body, "treatment.", {
        { "leg", 1, 1 }, { "level", 2, 1 }, { "diameter", 3, 1 }, { "budget_percent", 4, 2 },
        { "ecn", 7, 1 }, { "window", 8, 4 }, { "epoch", 12, 4 }, { "hold_us", 16, 4 },
    })
    local at = 20
    for _, name in ipairs({ "protection", "recovery", "options" }) do
        local length = body(at):strsize()
        tree:add_packet_field(fields["treatment." .. name], body(at, length), ENC_UTF_8)
        at = at + length
    end
end

local function add_gpath(tree, body)
    add_all(tree, body, "gpath.", { { "level", 0, 1 }, { "previous_hop", 4, 4 } })
end

local function add_gresv(tree, body)
    add_all(tree, body, "gresv.", { { "level", 0, 1 }, { "routers", 1, 1 }, { "next_hop", 4, 4 } })
end

local function add_delay(tree, body)
    tree:add(fields["delay_us"], body(0, 4))
end

local function add_lsp(tree, body)
    add_all(tree, body, "repair.", {
        { "destination", 0, 4 }, { "tunnel_id", 6, 2 }, { "extended_tunnel_id", 8, 4 },
        { "lsp_id", 12, 2 }, { "diameter", 14, 1 },
    })
end

local function add_numbers(tree, body, start)
    local first = body(start, 4):uint()
    for at = start + 4, body:len() - 1 do
        local byte = body(at, 1):uint()
        for place = 0, 7 do
            if bits(byte, 7 - place, 1) == 1 then
                local number = bits(first + 8 * (at - start - 4) + place, 0, 32)
                tree:add(fields["repair.number"], body(at, 1), number)
            end
        end
    end
end

local function add_request(tree, body)
    add_lsp(tree, body)
    tree:add(fields["repair.requester"], body(16, 4))
    add_all(tree, body, "repair.", { { "again", 15, 1 }, { "replay", 15, 1 } })
    local depth, has_ticket = bits(body(15, 1):uint(), 0, 4), bits(body(15, 1):uint(), 7, 1)
    for place = 0, depth - 1 do
        tree:add(fields["repair.router"], body(20 + 4 * place, 4))
    end
    if has_ticket == 1 then
        tree:add(fields["repair.ticket"], body(20 + 4 * depth, 4))
    end
    add_numbers(tree, body, 20 + 4 * (depth + has_ticket))
end

local function add_answer(tree, body)
    add_lsp(tree, body)
    tree:add(fields["repair.answer"], body(15, 1))
    local passed_on = body(15, 1):uint() == PASSED_ON
    tree:add(fields[passed_on and "repair.asked_next" or "repair.detail"], body(16, 4))
    add_numbers(tree, body, 20)
end

local OBJECTS = { -- by class number and C-type
    [0xBC01] = { "GReq", add_request },
    [0xBC02] = { "GosRequest", add_request },
    [0xBD01] = { "GAck", add_answer },
    [0xBD02] = { "GosAck", add_answer },
    [0xFC01] = { "Treatment", add_treatment },
    [0xFD01] = { "GPath", add_gpath },
    [0xFE01] = { "GResv", add_gresv },
    [0xFF01] = { "MeasuredDelay", add_delay },
}

local function add_object(root, pinfo, data, at)
    local known, length = OBJECTS[data(at + 2, 2):uint()], data(at, 2):uint()
    if not known or length < 8 or at + length > data:len() then return end
    if data(at + 4, 4):uint() ~= ENTERPRISE then return end
    local tree = root():add(fields["object"], data(at, length), known[1])
    pinfo.cols.info:append(" [" .. known[1] .. "]")
    if not pcall(function() known[2](tree, data(at + 8, length - 8):tvb()) end) then
        tree:add_proto_expert_info(cut_short)
    end
end

-- GoS's marks. `at` is where an IPv4 or a hop-by-hop option begins.

local function add_marks(root, pinfo, data, at, option)
    if at + 40 > data:len() or data(at, 2):uint() ~= option then return end
    local marks = data(at + 2, 38):tvb()
    local tree = root():add(marks(), "GoS marks")
    add_all(tree, marks, "gos.", { { "level", 0, 1 }, { "depth", 1, 1 }, { "id", 2, 4 } })
    for place = 0, math.min(marks(1, 1):uint(), STACK_DEPTH) - 1 do
        tree:add(fields["gos.router"], marks(6 + 4 * place, 4))
    end
    pinfo.cols.info:append(" [GoS id " .. marks(2, 4):uint() .. "]")
end

local function add_exp(root, entry)
    local label = bits(entry:uint(), 12, 20)
    if label == GOS_LABEL then
        root():add(fields["exp.level"], entry(2, 1))
    elseif label >= FIRST_LABEL then
        local tree = root():add(entry, "EXP bits of label " .. label)
        for _, name in ipairs({ "tag", "gap_known", "repaired" }) do
            tree:add(fields["exp." .. name], entry(2, 1))
        end
    end
end

-- Wireshark offers no hook inside RSVP objects or hop-by-hop options, so we run after it and
-- start from the fields that it found.
local rsvp_class, mpls_label = Field.new("rsvp.object"), Field.new("mpls.label")
local ipv4_length, ipv6_option = Field.new("ip.hdr_len"), Field.new("ipv6.opt.type")

function testbed.dissector(_, pinfo, frame_tree)
    local tree
    local function root()
        tree = tree or frame_tree:add(testbed)
        return tree
    end
    for _, found in ipairs({ mpls_label() }) do
        add_exp(root, found.source(found.offset, 4))
    end
    for _, found in ipairs({ ipv4_length() }) do
        if found.value == 60 then
            add_marks(root, pinfo, found.source, found.offset + 20, OPTION_V4)
        end
    end
    for _, found in ipairs({ ipv6_option() }) do
        add_marks(root, pinfo, found.source, found.offset, OPTION_V6)
    end
    for _, found in ipairs({ rsvp_class() }) do
        if found.offset + 2 <= found.source:len() then
            add_object(root, pinfo, found.source, found.offset - 2)
        end
    end
end
register_postdissector(testbed)

function notice.dissector(data, pinfo, frame_tree)
    local tree = frame_tree:add(notice, data())
    if data:len() < 4 then return tree:add_proto_expert_info(cut_short) and data:len() end
    local kind = data(0, 1):uint()
    pinfo.cols.protocol = "Notice"
    pinfo.cols.info = NOTICES[kind] or "Unknown notice"
    tree:add(fields["notice.kind"], data(0, 1))
    local words = math.floor(data:len() / 4) - 1
    if NOTICES[kind] == "FAULT" then words = math.min(words, 1) end -- the rest is padding
    for place = 1, words do
        local name = (NOTICE_WORDS[kind] or {})[place] or "word"
        tree:add(fields["notice." .. name], data(4 * place, 4))
    end
end
DissectorTable.get("pwach.channel_type"):add(CHANNEL_NOTICE, notice)

-- The control word. Left alone, Wireshark takes what is under it for an Ethernet pseudowire.

local ip, mpls = Dissector.get("ip"), Dissector.get("mpls")
local by_label = DissectorTable.get("mpls.label")

function control_word.dissector(data, pinfo, frame_tree)
    frame_tree:add(control_word, data(0, 4)):add(fields["sequence"], data(0, 4))
    -- The IPv4 dissector hands IPv6 on. It has shown any fault by the time it raises an error.
    pcall(ip.call, ip, data(4):tvb(), pinfo, frame_tree)
    pinfo.cols.info:append(" [sequence " .. data(0, 4):uint() .. "]")
end

local function is_numbered_ip(data, at)
    if at + 10 > data:len() or bits(data(at, 1):uint(), 4, 4) ~= 0 then return false end
    local version, room = bits(data(at + 4, 1):uint(), 4, 4), data:reported_len() - at - 4
    local length = version == 4 and data(at + 6, 2):uint()
        or version == 6 and 40 + data(at + 8, 2):uint()
    -- Only the shortest Ethernet frames are padded.
    return length and length >= 20 and (length == room or length < room and room <= 46)
end

local function numbered_label(data)
    for at = 0, data:len() - 4, 4 do
        local entry = data(at, 4):uint()
        if bits(entry, 8, 1) == 1 then
            local label = bits(entry, 12, 20)
            return label ~= GAL and is_numbered_ip(data, at + 4) and label
        end
    end
end

-- Labels are signalled, so none can be registered in advance: claim each for one frame, unless
-- the user has chosen a dissector for it.
function labelled.dissector(data, pinfo, frame_tree)
    local label = numbered_label(data)
    local claim = label and not by_label:get_dissector(label)
    if claim then by_label:add(label, control_word) end
    pcall(mpls.call, mpls, data, pinfo, frame_tree)
    if claim then by_label:remove(label, control_word) end
end
DissectorTable.get("ethertype"):add(ETHERTYPE_MPLS, labelled)
