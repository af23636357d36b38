final class Records {
    private record Entry(long id, String name, String other) {}

    static void run(int slots, int steps) {
        Rng rng = new Rng();
        Entry[] table = new Entry[slots];
        for (int id = 0; id < slots; id++) {
            String name = rng.text();
            table[id] = new Entry(id, name, name);
        }
        for (int id = 0; id < steps; id++) {
            String name = rng.text();
            String other = table[rng.below(slots)].name;
            table[rng.below(slots)] = new Entry(id, name, other);
        }
        long checksum = 0;
        for (Entry entry : table) {
            checksum += entry.id + Rng.digest(entry.name) + Rng.digest(entry.other);
        }
        System.out.println("checksum=" + checksum);
    }
}
