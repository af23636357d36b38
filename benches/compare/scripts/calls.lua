-- Recursive calls. Lox prints six digits at most, hence many small results.
local function fib(n)
  if n < 2 then return n end
  return fib(n - 1) + fib(n - 2)
end

local rounds = 10
for _ = 1, rounds do print(fib(30)) end
