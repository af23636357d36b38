final class Queue {
    private static final int MESSAGE = 1024;

    static void run(int liveLeaves, int slots, int steps) {
        Trees.Node live = Trees.build(liveLeaves);
        byte[][] ring = new byte[slots][];
        byte[] buffer = new byte[MESSAGE];
        long checksum = 0;
        Steps clock = new Steps();
        for (int step = 0; step < steps; step++) {
            int at = step % MESSAGE;
            buffer[at] = (byte) (step % 251);
            int slot = step % slots;
            if (ring[slot] != null) {
                checksum += Byte.toUnsignedInt(ring[slot][at]);
            }
            ring[slot] = buffer.clone();
            clock.tick();
        }
        clock.report(checksum + live.count());
    }
}
