/** Mirrors common/src/rng.rs. */
final class Rng {
    static final String ALPHABET =
            "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";

    private long state;

    long bits() {
        long z = state += 0x9e3779b97f4a7c15L;
        z = (z ^ z >>> 30) * 0xbf58476d1ce4e5b9L;
        z = (z ^ z >>> 27) * 0x94d049bb133111ebL;
        return z ^ z >>> 31;
    }

    int below(int bound) {
        return (int) ((bits() >>> 32) * bound >>> 32);
    }

    /** Allocates a string of 8 to 40 bytes. */
    String text() {
        int start = below(16);
        return ALPHABET.substring(start, start + 8 + below(33));
    }

    static long digest(String text) {
        return text.length() + text.charAt(text.length() - 1);
    }
}
