//! A program that has changed its types still opens what it has saved, or is told which field is in the way.

use super::{assert_fails, enter};
use spangc::ParcelErrorKind::Mismatch;
use spangc::*;

mod old {
    use spangc::*;

    pub trait Tool<'gc>: DynTransfer<'gc> {}
    dyn_trace!(Tool);
    dyn_transfer!(Tool);

    #[derive(Trace, Transfer)]
    pub struct Game<'gc> {
        pub title: Gc<'gc, str>,
        pub items: Vec<Item<'gc>>,
        pub hero: Gc<'gc, Hero>,
        pub me: GcCell<Option<Gc<'gc, Game<'gc>>>>,
        pub notes: WeakMap<'gc, str, Gc<'gc, [Gc<'gc, Hero>]>>,
        pub tool: Gc<'gc, dyn Tool<'gc> + 'gc>,
        pub options: Options,
    }

    #[derive(Trace, Transfer)]
    pub struct Options;

    #[derive(Trace, Transfer)]
    pub struct Hero {
        pub health: u32,
        pub name: String,
    }

    impl Tool<'_> for Hero {}

    #[derive(Trace, Transfer)]
    pub enum Item<'gc> {
        Coin,
        Sword {
            owner: Gc<'gc, Hero>,
            name: Gc<'gc, str>,
        },
    }
}

mod new {
    use spangc::*;

    pub trait Tool<'gc>: DynTransfer<'gc> {}
    dyn_trace!(Tool);
    dyn_transfer!(Tool);

    #[derive(Trace, Transfer)]
    #[transfer(name = "Game")]
    pub struct Match<'gc> {
        pub options: Options,
        pub tool: Gc<'gc, dyn Tool<'gc> + 'gc>,
        pub notes: WeakMap<'gc, str, Gc<'gc, [Gc<'gc, Hero<'gc>>]>>,
        #[transfer(default = first_level)]
        pub level: u8,
        pub me: GcCell<Option<Gc<'gc, Match<'gc>>>>,
        #[transfer(name = "hero")]
        pub player: Gc<'gc, Hero<'gc>>,
        #[transfer(default)]
        pub items: Vec<Item<'gc>>,
        pub title: Gc<'gc, str>,
    }

    fn first_level() -> u8 {
        10
    }

    #[derive(Trace, Transfer)]
    pub struct Options {
        #[transfer(default)]
        pub is_loud: bool,
    }

    /// It has gained a pointer, so it no longer follows its mention.
    #[derive(Trace, Transfer)]
    pub struct Hero<'gc> {
        pub name: String,
        #[transfer(default)]
        pub pet: Option<Gc<'gc, str>>,
        pub health: u32,
    }

    impl<'gc> Tool<'gc> for Hero<'gc> {}

    #[derive(Trace, Transfer)]
    pub enum Item<'gc> {
        Shield,
        Sword {
            name: Gc<'gc, str>,
            owner: Gc<'gc, Hero<'gc>>,
        },
        #[transfer(name = "Coin")]
        Gold,
    }
}

#[test]
fn fields_and_variants_may_be_reordered_renamed_and_added() {
    let bytes = enter(|cx| {
        let (title, notes) = (cx.alloc_str("Quest"), WeakMap::new(cx));
        let [hero, other] = ["Ada", "Bo"].map(|name| {
            cx.alloc(old::Hero {
                health: 300,
                name: name.into(),
            })
        });
        notes.insert(cx, title, cx.alloc_slice(&[other, hero]));
        let items = vec![
            old::Item::Coin,
            old::Item::Sword {
                owner: hero,
                name: title,
            },
        ];
        let (me, tool, options) = (
            GcCell::new(None),
            Gc::unsize(hero, |it| it as _),
            old::Options,
        );
        let game = cx.alloc(old::Game {
            title,
            items,
            hero,
            me,
            notes,
            tool,
            options,
        });
        game.me.set(cx, Some(game));
        let catalog = ParcelCatalog::new().implementor::<dyn old::Tool, old::Hero>("hero");
        Parcel::new(cx, game)
            .unwrap()
            .to_bytes_with(&catalog)
            .unwrap()
    });
    let catalog = ParcelCatalog::new().implementor::<dyn new::Tool, new::Hero>("hero");
    let updated = Parcel::<new::Match>::from_bytes_with(&bytes, &catalog).unwrap();
    let again =
        Parcel::from_bytes_with(&updated.to_bytes_with(&catalog).unwrap(), &catalog).unwrap();
    for parcel in [updated, again] {
        enter(|cx| {
            let game = parcel.open(cx).unwrap();
            let (hero, notes) = (game.player, game.notes.get(cx, game.title).unwrap());
            assert_eq!(
                (&*game.title, game.level, game.options.is_loud),
                ("Quest", 10, false)
            );
            assert_eq!(
                (&*hero.name, hero.health, hero.pet, &*notes[0].name),
                ("Ada", 300, None, "Bo")
            );
            assert!(Gc::ptr_eq(game.me.get().unwrap(), game) && Gc::ptr_eq(notes[1], hero));
            assert!(Gc::ptr_eq(Gc::downcast(game.tool).unwrap(), hero));
            assert!(
                matches!(game.items[..], [new::Item::Gold, new::Item::Sword { name, owner }]
                if Gc::ptr_eq(name, game.title) && Gc::ptr_eq(owner, hero))
            );
        });
    }
}

#[test]
fn any_other_change_names_the_type_and_the_field() {
    #[derive(Trace, Transfer)]
    enum Shape {
        Dot,
        Line {
            ends: Vec<Option<[u16; 2]>>,
            width: u8,
        },
    }
    let bytes = enter(|cx| {
        Parcel::new(cx, cx.alloc(Shape::Dot))
            .unwrap()
            .to_bytes()
            .unwrap()
    });
    macro_rules! refused {
        ($($item:item => $text:literal,)+) => {$({
            #[derive(Trace, Transfer)]
            $item
            assert_fails(Parcel::<Shape>::from_bytes(&bytes), Mismatch, $text);
        })+};
    }
    refused! {
        enum Shape { Dot } => "`Shape` has lost its variant `Line`",
        struct Shape; => "the root had another kind of `Shape`",
        enum Shape { Dot, Line { width: u8 } } => "`Shape::Line` has lost its field `ends`",
        enum Shape { Dot(u8), Line } => "`Shape::Dot` has gained a field `0` that is not `#[transfer(default)]`",
        enum Shape { Dot, Line { ends: Vec<Option<[u32; 2]>>, width: u8 } }
            => "the field `ends` of `Shape::Line` had a `u16`, and now has a `u32`",
        enum Shape { Dot, Line { ends: Vec<Option<[u16; 3]>>, width: u8 } }
            => "the field `ends` of `Shape::Line` had 2 items, and now has 3",
    }
}

#[test]
fn deep_values_change_places_whole() {
    mod before {
        #[derive(spangc::Trace, spangc::Transfer)]
        pub struct Tree {
            pub children: Vec<Tree>,
            pub numbers: Vec<u32>,
        }
    }
    #[derive(Trace, Transfer)]
    struct Tree {
        numbers: Vec<u32>,
        children: Vec<Tree>,
    }

    let numbers = |level: u32| Vec::from_iter(level..2 * level);
    let tree = (0..100).fold(Vec::new(), |children, level| {
        vec![before::Tree {
            children,
            numbers: numbers(level),
        }]
    });
    enter(|cx| {
        let bytes = Parcel::new(cx, cx.alloc(tree)).unwrap().to_bytes().unwrap();
        let copy = Parcel::<Vec<Tree>>::from_bytes(&bytes)
            .unwrap()
            .open(cx)
            .unwrap();
        let levels = std::iter::successors(copy.first(), |it| it.children.first());
        assert!(
            levels
                .map(|it| it.numbers.clone())
                .eq((0..100).rev().map(numbers))
        );
    });
}
