-- Spells every sentence of ten words from a choice of three, by concatenation.
local function search(sentence, words, wanted)
  if words == 0 then
    if sentence == wanted then return 1 end
    return 0
  end
  return search(sentence .. "a ", words - 1, wanted)
    + search(sentence .. "span ", words - 1, wanted)
    + search(sentence .. "sweeps ", words - 1, wanted)
end

local rounds = 60
local found = 0
for _ = 1, rounds do
  found = found + search("", 10, "a span sweeps a span sweeps a span sweeps a ")
end
print(found)
