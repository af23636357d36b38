-- Calls of small methods, one of them inherited.
local Counter = {}
Counter.__index = Counter
function Counter:add(amount) self.total = self.total + amount end
function Counter:value() return self.total end

local Gauge = setmetatable({}, Counter)
Gauge.__index = Gauge
function Gauge.new() return setmetatable({ total = 0 }, Gauge) end
function Gauge:raise() self:add(3) end
function Gauge:lower() self:add(-2) end

local count = 2500000
local gauge = Gauge.new()
while gauge:value() < count do
  gauge:raise()
  gauge:lower()
end
print(gauge:value() // 1000)
