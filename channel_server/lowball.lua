-- A Wireshark dissector for the datagrams of docs/wire.md.
--
--   wireshark -X lua_script:lowball.lua capture.pcap
--
-- Run that as an ordinary user: under root, Wireshark 4.6 ignores the script.
-- It knows a datagram by its first bytes, so the port does not matter.

local lowball = Proto("lowball", "Lowball channel emulator")

-- Each kind's fields, after the version, the kind and the session.
local KINDS = {
  join = "key name count protocol",
  hello = "key",
  probe = "",
  ping = "nonce",
  pong = "nonce",
  welcome = "",
  refuse = "why",
  leave = "why",
  activate = "trial node through cost seeds",
  feedback = "trial node age through",
  intent = "trial node age send",
  plan = "trial node first last sends stuck",
  start = "trial node turn through cost seed feedback leaves",
  heard = "trial node turn age through signal",
  station = "trial node turn through cost seed feedback number nodes queued",
  outcome = "trial node turn age through signal sent delivered queued",
  offer = "trial node turn first last sends listen then",
  later = "trial node",
  wake = "trial winner",
  stop = "trial",
  ack = "trial",
  bundle = "run serial datagrams",
  answers = "run serial datagrams more",
  data = "sequence acknowledgement payload",
}
local NAMES_BY_TYPE = {
  uint64 = "version session nonce seed seeds",
  int64 = "count trial node through cost age first last sends stuck turn listen winner run serial "
    .. "number nodes queued datagrams sequence acknowledgement",
  string = "kind key name protocol why feedback signal then message",
  bool = "send leaves sent delivered more",
  bytes = "payload",
}
local MAX_DEPTH = 8

local fields, types, layouts = {}, {}, {}
for field_type, names in pairs(NAMES_BY_TYPE) do
  for name in names:gmatch("%S+") do
    types[name] = field_type
    fields[name] = ProtoField[field_type]("lowball." .. name, (name:gsub("^%l", string.upper)))
  end
end
for kind, names in pairs(KINDS) do
  layouts[kind] = {}
  for name in ("version kind session " .. names):gmatch("%S+") do
    table.insert(layouts[kind], name)
  end
end
lowball.fields = fields
local malformed =
  ProtoExpert.new("lowball.malformed", "Malformed datagram", expert.group.MALFORMED, expert.severity.WARN)
lowball.experts = { malformed }

-- The msgpack tags that are followed by a number: the type, and that number's bytes.
local TAGS = {
  [0xc4] = { "bytes", 1 }, [0xc5] = { "bytes", 2 }, [0xc6] = { "bytes", 4 },
  [0xca] = { "float", 4 }, [0xcb] = { "float", 8 },
  [0xcc] = { "uint64", 1 }, [0xcd] = { "uint64", 2 }, [0xce] = { "uint64", 4 }, [0xcf] = { "uint64", 8 },
  [0xd0] = { "int64", 1 }, [0xd1] = { "int64", 2 }, [0xd2] = { "int64", 4 }, [0xd3] = { "int64", 8 },
  [0xd9] = { "string", 1 }, [0xda] = { "string", 2 }, [0xdb] = { "string", 4 },
  [0xdc] = { "array", 2 }, [0xdd] = { "array", 4 }, [0xde] = { "map", 2 }, [0xdf] = { "map", 4 },
}

-- Return a value's type, its number or length, and where its head ends; or nothing if it is cut short.
local function read_head(tvb, at)
  if at >= tvb:len() then return end
  local tag = tvb(at, 1):uint()
  if tag < 0x80 then return "uint64", UInt64(tag), at + 1 end
  if tag < 0x90 then return "map", tag - 0x80, at + 1 end
  if tag < 0xa0 then return "array", tag - 0x90, at + 1 end
  if tag < 0xc0 then return "string", tag - 0xa0, at + 1 end
  if tag == 0xc0 then return "nil", nil, at + 1 end
  if tag == 0xc2 or tag == 0xc3 then return "bool", tag == 0xc3, at + 1 end
  if tag >= 0xe0 then return "int64", Int64(tag - 0x100), at + 1 end
  if not TAGS[tag] or at + 1 + TAGS[tag][2] > tvb:len() then return end
  local found, size = TAGS[tag][1], TAGS[tag][2]
  local number, after = tvb(at + 1, size), at + 1 + size
  if found == "uint64" then return found, number:uint64(), after end
  if found == "int64" then return found, size == 8 and number:int64() or Int64(number:int()), after end
  return found, found == "float" and number:float() or number:uint(), after
end

-- Return { type, value, range, after, items }. An array that is cut short has its first items and no `after`.
local function read(tvb, at, depth)
  local found, value, after = read_head(tvb, at)
  if not found or depth > MAX_DEPTH then return end
  local item = { type = found, value = value }
  if found == "string" or found == "bytes" then
    if after + value > tvb:len() then return end
    item.body = value > 0 and tvb(after, value) or nil
    item.value = found == "string" and item.body and item.body:string(ENC_UTF_8) or ""
    after = after + value
  elseif found == "array" or found == "map" then
    item.items = {}
    for _ = 1, found == "map" and 2 * value or value do
      local inner = read(tvb, after, depth + 1)
      after = inner and inner.after
      if not after then break end
      table.insert(item.items, inner)
    end
  end
  item.after, item.range = after, tvb(at, (after or tvb:len()) - at)
  return item
end

local function kind_of(item)
  local parts = item and item.type == "array" and item.items or {}
  return parts[2] and parts[1].type == "uint64" and parts[2].type == "string" and layouts[parts[2].value]
    and parts[2].value
end

-- The control stream: name the whole messages that a segment begins with.
local function add_messages(tree, payload, summary)
  local tvb, at = payload:tvb(), 0
  while true do
    local message = read(tvb, at, 0)
    local name = message and message.after and message.type == "array" and message.items[1]
    if not (name and name.type == "string" and name.value:match("^%l+$")) then return end
    tree:add(fields.message, message.range, name.value)
    table.insert(summary, name.value)
    at = message.after
  end
end

local function add_field(tree, name, item, summary)
  local wanted, value = types[name], item.value
  if item.type == "array" and (name == "seeds" or name == "sends" or name == "stuck") then
    for _, member in ipairs(item.items) do
      if member.items or not add_field(tree, name, member, {}) then return false end
    end
    return true
  end
  if wanted == "int64" and item.type == "uint64" then
    value = Int64(value)
  elseif wanted == "uint64" and item.type == "int64" then
    value = UInt64(value)
  elseif wanted ~= item.type then
    return false
  end
  if wanted == "bytes" then
    if item.body then add_messages(tree:add(fields[name], item.body), item.body, summary) end
  else
    tree:add(fields[name], item.range, value)
    -- So that a filter on `seed` finds a packet's seed in every kind of datagram.
    if name == "seeds" then tree:add(fields.seed, item.range, value):set_hidden() end
    if not (name == "version" or name == "kind" or name == "session" or name == "trial" or name == "run") then
      table.insert(summary, name .. "=" .. tostring(value))
    end
  end
  return true
end

-- Return a line for the list of packets.
local function add_datagram(parent, datagram)
  local kind = kind_of(datagram)
  local tree, summary = parent:add(lowball, datagram.range), { kind or "unknown" }
  local sound = kind and datagram.after and #datagram.items == #layouts[kind]
  for place, name in ipairs(kind and layouts[kind] or {}) do
    local item = datagram.items[place]
    if name == "datagrams" and not (item and item.type == "array") then
      sound = false
    elseif name == "datagrams" then
      tree:add(fields.datagrams, item.range, Int64(#item.items))
      for _, inner in ipairs(item.items) do
        table.insert(summary, "[" .. add_datagram(tree, inner) .. "]")
      end
    elseif not (item and add_field(tree, name, item, summary)) then
      sound = false
    end
  end
  tree:append_text(", " .. summary[1])
  if not sound then
    tree:add_proto_expert_info(malformed)
    return summary[1] .. " (malformed)"
  end
  return table.concat(summary, " ")
end

local function dissect(tvb, pinfo, tree)
  local found, _, after = read_head(tvb, 0)
  local datagram = found == "array" and read_head(tvb, after) == "uint64" and read(tvb, 0, 0)
  if not kind_of(datagram) then return false end
  pinfo.cols.protocol = "Lowball"
  pinfo.cols.info = add_datagram(tree, datagram)
  return true
end

lowball:register_heuristic("udp", dissect)

-- Wireshark tries heuristics last, and a random port may be one that it gives to another protocol.
local udp_payload, dissected = Field.new("udp.payload"), Field.new("lowball.kind")
local fallback = Proto("lowball_any_port", "Lowball on another protocol's port")

function fallback.dissector(_, pinfo, tree)
  local payload = udp_payload()
  if payload and not dissected() then dissect(payload.range:tvb(), pinfo, tree) end
end

register_postdissector(fallback)
