/** Mirrors common/src/steps.rs. */
final class Steps {
    private final long[] buckets = new long[2048];
    private long last = System.nanoTime();
    private long worst;
    private long count;

    void tick() {
        long now = System.nanoTime();
        long nanos = now - last;
        last = now;
        worst = Math.max(worst, nanos);
        count++;
        int shift = 58 - Long.numberOfLeadingZeros(nanos | 32);
        buckets[shift * 32 + (int) (nanos >> shift)]++;
    }

    void report(long checksum) {
        int bucket = buckets.length;
        for (long slower = 0; slower <= count / 10000; ) {
            slower += buckets[--bucket];
        }
        int shift = Math.max(bucket / 32 - 1, 0);
        long tail = (long) (bucket - shift * 32) << shift;
        System.out.println("checksum=" + checksum + " worst_ns=" + worst + " tail_ns=" + tail);
    }
}
