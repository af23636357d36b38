import java.nio.charset.StandardCharsets;
import java.util.Arrays;

/** Mirrors common/src/requests.rs. */
final class Server {
    static final int ITEMS = 32;
    private static final int BATCH = 16;
    private static final byte[] ALPHABET = Rng.ALPHABET.getBytes(StandardCharsets.US_ASCII);

    interface Handler {
        long handle(int account, int seed, boolean stores);
    }

    static byte[] text(int number) {
        int start = number & 31;
        return Arrays.copyOfRange(ALPHABET, start, start + 16);
    }

    static long digest(byte[] text) {
        return text[15];
    }

    static long serve(Rng rng, Steps clock, int hot, int steps, Handler handler) {
        long checksum = 0;
        for (int step = 0; step < steps; step++) {
            for (int request = 0; request < BATCH; request++) {
                int account = rng.below(hot);
                int seed = rng.below(32 * 32);
                checksum += handler.handle(account, seed, seed < 32);
            }
            clock.tick();
        }
        return checksum;
    }
}
