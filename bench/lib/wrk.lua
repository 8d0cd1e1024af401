-- Sends the raw requests in a file, each once, and prints the seconds that they took.
-- Arguments: the file, in which a NUL ends each request; their number; and text that every answer must hold.
local ffi = require("ffi")
ffi.cdef("typedef struct { long seconds, nanoseconds; } moment; int clock_gettime(int, moment *);")
local CLOCK_MONOTONIC = 1

local function now()
  local moment = ffi.new("moment")
  ffi.C.clock_gettime(CLOCK_MONOTONIC, moment)
  return tonumber(moment.seconds) + tonumber(moment.nanoseconds) / 1e9
end

local requests, sent, answered, count, expected, started_at = {}, 0, 0

function init(args)
  for request in io.open(args[1], "rb"):read("*a"):gmatch("%Z+") do requests[#requests + 1] = request end
  count, expected, started_at = tonumber(args[2]), args[3], now()
end

function request()
  sent = sent + 1
  return requests[sent]
end

function response(status, headers, body)
  if not ((headers.location or "") .. body):find(expected, 1, true) then
    io.stderr:write("A wrong answer: ", status, " ", headers.location or body, "\n")
    os.exit(1)
  end
  answered = answered + 1
  if answered < count then return end
  print("seconds: " .. now() - started_at)
  os.exit(0)
end
